"""Ground tracks and imaging geometry from equator crossings."""
