"""The usual names of the columns in tables of patches and of links."""

from refugia.landscapes.inputs.names import PREDATOR, PREY, counts_of, plain, spellings

BEFORE_AXIS = "_ utm coord coords point pos centroid center centre patch"
AFTER_AXIS = "_ m km utm coor coor1 coord coords coordinate pos centroid center centre"
BEFORE_DEGREES, AFTER_DEGREES = "_ decimal centroid gps", "_ dd deg degrees wgs84"
PATCH = "id patch node site"
AREA_UNITS = "_ ha hectares m2 km2 sqm sqkm acres"

PATCH_COLUMNS = {
    "id": spellings("_ patch site node plot", "id name code label no number")
    | spellings("patch site node plot"),
    "x": spellings(BEFORE_AXIS, "x easting east", AFTER_AXIS),
    "y": spellings(BEFORE_AXIS, "y northing north", AFTER_AXIS),
    "longitude": spellings(BEFORE_DEGREES, "longitude long lon lng", AFTER_DEGREES),
    "latitude": spellings(BEFORE_DEGREES, "latitude lat", AFTER_DEGREES),
    "area": spellings("_ patch", "area size", AREA_UNITS) | spellings("ha hectares"),
    "prey_count": counts_of(PREY),
    "predator_count": counts_of(PREDATOR),
}
LINK_COLUMNS = {
    "source": spellings("source from origin", f"_ {PATCH}") | spellings(PATCH, "1 a"),
    "target": spellings("target to destination", f"_ {PATCH}") | spellings(PATCH, "2 b"),
    "distance": spellings("_ cost", "distance dist length", "_ m km") | {"cost"},
    "weight": spellings("weight probability prob strength"),
    "survival": spellings("survival"),
    "prey_weight": spellings(PREY, "weight"),
    "predator_weight": spellings(PREDATOR, "weight"),
    "prey_survival": spellings(PREY, "survival"),
    "predator_survival": spellings(PREDATOR, "survival"),
}


def own_column(species: str, key: str) -> frozenset[str]:
    """The names for one species' weight or survival in a table of links."""
    if key == "distance":
        return frozenset()
    return LINK_COLUMNS.get(f"{species}_{key}") or spellings(plain(species), key)
