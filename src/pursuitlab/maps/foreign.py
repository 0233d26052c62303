"""Files that people take for maps, and what to give in their place."""

from pathlib import Path

from pursuitlab.errors import InputError

_AS_IMAGE = "export it as a PNG image with a white floor and black walls, and set resolution to its metres a pixel"
_AS_ARRAY = "save the grid with numpy.save, or as CSV with 0 for free and 1 for blocked"
_AS_ROS = "save a 2-D occupancy map of it with map_saver, and name its YAML file"
_FORMATS = (
    (".pdf", "a PDF document", _AS_IMAGE),
    (".svg .svgz", "an SVG drawing", _AS_IMAGE),
    (".dxf", "a DXF drawing", _AS_IMAGE),
    (".dwg .ifc .rvt .skp .eps .ai .xcf .psd", "a drawing", _AS_IMAGE),
    (".heic .avif", "a kind of image that is not read", _AS_IMAGE),
    (".osm .geojson .kml .shp", "a vector map", _AS_IMAGE),
    (".xlsx .xls .ods", "a spreadsheet", "export it as CSV"),
    (".mat .h5 .hdf5 .pt .pth .pkl .pickle .json .parquet", "a data file of another program", _AS_ARRAY),
    (".pcd .ply .las .laz .bt .ot .stl .obj .dae", "a 3-D map", _AS_ROS),
    (".posegraph .pbstream .data", "the saved state of a SLAM program", _AS_ROS),
    (".world .sdf .wbt", "a simulator's world", _AS_ROS),
    (".bag .mcap .db3", "a ROS bag", _AS_ROS),
    (".zip .gz .tgz .tar .7z .xz .bz2", "an archive", "unpack it, and name the map inside"),
    (".scen", "a Moving AI scenario, which lists starts and goals", "name the .map file that its rows name"),
    (".toml", "a scenario or a study", "name the map that it names"),
)
_MARKS = {b"%PDF": ".pdf", b"<svg": ".svg", b"PK\x03\x04": ".zip", b"\x1f\x8b": ".gz", b"version 1": ".scen"}


def refuse_foreign(path: Path) -> None:
    """For a file that could not be read as a text grid. Its first bytes decide if its suffix does not."""
    with path.open("rb") as stream:
        head = stream.read(16)
    for suffix in (path.suffix.lower(), *(suffix for mark, suffix in _MARKS.items() if head.startswith(mark))):
        for suffixes, kind, cure in _FORMATS:
            if suffix in suffixes.split():
                raise InputError(f"{path}: this is {kind}, not a map; {cure}")
