"""The morning report: result views in, one HTML page out."""
