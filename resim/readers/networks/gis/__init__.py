"""Networks drawn as GIS layers or in OpenStreetMap."""
