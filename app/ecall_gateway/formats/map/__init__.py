"""Map data as a 112 centre can get it: OpenStreetMap, GeoJSON, and tables of kilometre posts."""
