import pytest

import pursuitlab as pl
from pursuitlab.io.settings import parse_toml
from pursuitlab.server.document import Document

STATION = 'name = "a"\nposition = [1, 1]'


@pytest.mark.parametrize(
    "text",
    [
        f"# kept\n[pursuers]\ncount = 2\n[[stations]]\n{STATION}",
        f"# kept\n[PURSUERS]\nCount = 2\nSpeed = 9\n[[Stations]]\n{STATION}\n",
        '# kept\npursuers = { count = 2 }\nstations = [{ name = "a", position = [1, 1] }]',
        f"pursuers.count = 2  # kept\nseed = 0\npursuers.speed = 9\n[[stations]]\n{STATION}\n",
    ],
)
def test_every_way_of_writing_a_scenario_takes_the_same_edits(text):
    document = Document(text)
    document.set(("pursuers", "speed"), 1.5)
    document.set(("evaders", "count"), {"min": 0, "max": 2})
    document.set(("cell_size",), 2.0)
    document.add_station({"name": "b", "position": [2, 2]})
    document.set(("stations", 1, "heading"), 90)
    document.set(("stations", 0), None)
    stations = [{"name": "b", "position": [2, 2], "heading": 90}]
    teams = {"pursuers": {"count": 2, "speed": 1.5}, "evaders": {"count": {"min": 0, "max": 2}}}
    edited = pl.Scenario(**parse_toml(str(document), "edited"))
    assert edited.as_table() == pl.Scenario(cell_size=2.0, stations=stations, **teams).as_table()
    assert "# kept" in str(document)
