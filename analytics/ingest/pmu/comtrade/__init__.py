"""COMTRADE records of phasors (IEEE C37.111), decoded by the `comtrade` library."""
