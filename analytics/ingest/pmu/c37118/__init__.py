"""IEEE C37.118 (2005 and 2011) frames, from raw files and packet captures."""
