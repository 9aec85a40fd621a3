"""Pure numerics: arrays in, dataclasses out. No database, file or clock."""
