"""Mean elements by their OMM keywords, in CSV and JSON."""
