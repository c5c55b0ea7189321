import io
import sys
import tempfile
import zipfile

import networkx as nx
import pytest
from shapely import box

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.sbml import document
from refugia.app import takeaway, uploads
from tests.landscapes.maps import save
from tests.refugia.sbml.test_reading import model, species

PATCHES = "id;x;y;area\nA;0;0;2,5\nB;3;0;1\nC;9;0;4\n"
LINKS = "from,to\nA,B\nB,C\n"
SMALL = {"landscape.area": 20}


def scenario_reading(path, key="path"):
    keys = {"path": "'patches.csv'", key: f"'{path}'"}
    return "[landscape]\nkind = 'file'\n" + "".join(f"{k} = {v}\n" for k, v in keys.items())


def test_a_downloaded_scenario_uploads_to_the_same_run(tab):
    page, other = tab(changes=SMALL), tab("jones")
    page.ask("seed", text=str(2**63 - 1))
    file = page.ask("download", what="scenario")["download"]
    assert "error" not in other.upload({file["name"]: file["content"].decode().encode("utf-16")})
    for each in (page, other):
        each.play(2)
    assert other.shown["settings"]["seed"] == str(2**63 - 1)
    assert other.frame["window"].tolist() == page.frame["window"].tolist()


def test_a_scenario_whose_encoding_is_assumed_says_so(tab):
    reply = tab().upload({"lake.toml": 'title = "Léman"\n[prey]\ninitial = 2'.encode("cp1252")})
    assert "Windows-1252" in reply["notes"][0]


def test_an_sbml_file_opens_with_its_remarks_and_other_xml_is_a_landscape(tab, monkeypatch):
    page, text = tab(changes=SMALL), model(Species=species("X") + species("area"))
    assert "'area' is called 'area_1'" in " ".join(page.upload({"pond.xml": text})["notes"])
    assert page.frame["totals"] == [100, 100]
    page.upload({"l.xml": "\n".join(nx.generate_graphml(nx.path_graph(3)))})
    assert page.scenario.patches.size == 3
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert "refugia[sbml]" in page.upload({"pond.sbml": text})["error"]


def test_a_scenario_inside_sbml_reads_only_uploaded_files(tab, tmp_path):
    (private := tmp_path / "private.csv").write_text(LINKS)
    own = scenario_reading(private)
    seal = document.digest(document.checked(model(), "s.xml"), own)
    note = f'<scenario xmlns="{document.NAMESPACE}" digest="{seal}">{own}</scenario>'
    text = model().replace('"pond_life">', f'"pond_life"><annotation>{note}</annotation>')
    assert "'private.csv' has not been uploaded" in tab().upload({"s.xml": text})["error"]


def test_patches_and_links_in_either_order_become_the_landscape_and_come_back_zipped(tab):
    page, other = tab(changes=SMALL), tab(changes=SMALL)
    assert "'area'" in page.upload({"l.csv": LINKS, "p.csv": PATCHES})["notes"][0]
    assert page.scenario.patches.areas.tolist() == [2.5, 1, 4]
    assert page.shown["scene"]["links"].tolist() == [[0, 1], [1, 2]]
    assert tempfile.gettempdir() not in str(page.shown["settings"])
    archive = page.ask("download", what="scenario")["download"]["content"]
    assert "error" not in other.upload({"scenario.zip": archive})
    assert list(other.scenario.patches.ids) == ["A", "B", "C"]


def test_links_then_their_patches_join_but_other_patches_do_not(tab):
    page = tab(changes=SMALL)
    page.upload({"l.csv": LINKS})
    assert "error" not in page.upload({"p.csv": PATCHES})
    assert page.scenario.patches.areas.tolist() == [2.5, 1, 4]
    assert page.upload({"q.csv": PATCHES.replace("A", "Z")})["draft"] == {"path": "q.csv"}


@pytest.mark.parametrize("strokes", [[], ["3"], ["3", "2"]])
@pytest.mark.parametrize("linked", [True, False])
def test_any_drawing_comes_back_from_its_download(tab, strokes, linked):
    page, other = tab(changes=SMALL), tab(changes=SMALL)
    page.ask("draw", stroke="afresh")
    for a, b in () if linked else ("12", "23", "31"):
        page.ask("draw", stroke="unlink", patch=a, other=b)
    for patch in strokes:
        page.ask("draw", stroke="remove", patch=patch)
    reply = other.upload({"l.zip": page.ask("download", what="landscape")["download"]["content"]})
    assert "error" not in reply and other.scenario.prey == page.scenario.prey
    assert other.ask("sketch")["sketch"] == page.shown["sketch"] | {"undo": False}


def test_an_old_file_is_migrated_and_an_experiment_opens_as_its_preset(tab):
    page = tab(engine="compiled")
    assert "error" not in page.upload({"s.toml": "format = 1\n[prey]\ninitial = 2"})
    page.upload({"e.toml": "[experiment]\nscenario = 'jones'\n[prey]\nbirth = 2"})
    assert page.scenario == Scenario.load("jones", {"prey.birth": 2})


def test_a_fit_table_reaches_none_of_the_servers_files(tab, tmp_path):
    (private := tmp_path / "private.csv").write_text("time,prey\n1,2\n")
    page = tab(changes=SMALL)
    reply = page.upload({"s.toml": f"t_end = 3\n[fit]\ndata = '{private}'"})
    assert reply["settings"]["counts"]["missing"] == ["private.csv"]
    assert "observed" not in reply["working"]
    assert "upload the counts" in page.attempt("fit", ranges={"prey.birth": "1:2"})["error"]
    text = f"t_end = 3\n[[fit.data]]\nset = {{ landscape.path = '{private}' }}"
    assert "a landscape or drivers of its own" in page.upload({"s.toml": text})["error"]
    assert "another file" in page.upload({"s.toml": f"[fit]\nscenario = '{private}'"})["error"]


def test_counts_under_other_weather_are_not_laid_over_the_run(tab):
    heat = "date,T\n" + "".join(f"2024-03-{day:02},{day}\n" for day in range(1, 21))
    text = "t_end = 5\n[drivers.heat]\npath = 'h.csv'\ncolumn = 'T'\n[prey]\ndeath = 'heat'"
    page = tab(engine="compiled")
    for start, is_shown in (("", False), ("start = '2024-03-10'\n", True)):
        page.upload({"s.toml": start + text, "h.csv": heat})
        page.ask("counts", [b"date,prey\n2024-03-10,9\n2024-03-13,4\n"], names=["c.csv"])
        observed = page.result("observed")
        assert observed["is_this_model"] == is_shown
        assert ('start = "2024-03-10"' in " ".join(observed["notes"])) != is_shown
        assert tempfile.gettempdir() not in str(observed)


def test_a_table_that_needs_a_rule_asks_for_one_and_then_takes_it(tab):
    page = tab(changes=SMALL)
    reply = page.upload({"p.csv": PATCHES.replace("x;y", "a;b")})
    assert reply["error"].startswith("p.csv") and reply["draft"] == {"path": "p.csv"}
    fields = {"path": "p.csv", "max_distance": "4", "links": ""}
    page.ask("landscape", kind="file", fields=fields, more='x = "a"\ny = "b"')
    assert page.shown["scene"]["links"].tolist() == [[0, 1]]


def test_a_files_own_counts_start_the_run_and_outlast_it_as_a_density(tab):
    page = tab(changes=SMALL)
    page.upload({"p.csv": "id,area,prey\nA,1,7\nB,1,2\nC,1,0\n", "l.csv": LINKS})
    assert page.frame["counts"][:, 0].tolist() == [7, 2, 0]
    page.ask("landscape", kind="single", fields={"area": "10"})
    assert page.frame["totals"][0] == 30


@pytest.mark.parametrize("key", ["path", "links", "prey.links", "predator.links"])
def test_no_path_reaches_the_servers_files(tab, tmp_path, monkeypatch, key):
    monkeypatch.chdir(tmp_path)
    private = tmp_path / "private.csv"
    private.write_text(LINKS)
    page = tab(changes=SMALL)
    for path in (private, "private.csv", f"../{tmp_path.name}/private.csv"):
        text = scenario_reading(path, key)
        more = text.split("\n", 1)[1]
        for reply in (
            page.upload({"s.toml": text, "patches.csv": PATCHES}),
            page.attempt("edit", text=text),
            page.attempt("landscape", kind="file", fields={}, more=more),
        ):
            assert "'private.csv' has not been uploaded" in reply["error"]


def test_a_drivers_file_is_only_ever_an_upload_and_comes_back_in_the_zip(tab, tmp_path):
    (private := tmp_path / "heat.csv").write_text(heat := "time,T\n0,1\n2,3\n")
    text = f"t_end = 2\n[drivers.heat]\npath = '{private}'\ncolumn = 'T'\n[prey]\ndeath = 'heat'"
    page, other = tab(changes=SMALL), tab(changes=SMALL)
    assert "'heat.csv' has not been uploaded" in page.upload({"s.toml": text})["error"]
    assert "error" not in page.upload({"s.toml": text, "heat.csv": heat.replace("3", "4")})
    assert 'path = "heat.csv"' in page.shown["settings"]["toml"]
    other.upload({"s.zip": page.ask("download", what="scenario")["download"]["content"]})
    assert other.scenario.series["heat"].values.tolist() == [1, 4]
    other.play(2)
    assert "has no values after time 2" in other.attempt("play", duration=1)["error"]


def test_the_opening_scenarios_own_files_stay_in_reach(tab, tmp_path):
    (tmp_path / "patches.csv").write_text(PATCHES)
    (tmp_path / "s.toml").write_text(scenario_reading("patches.csv") + "neighbours = 1")
    page = tab(str(tmp_path / "s.toml"))
    page.ask(
        "edit", text=page.shown["settings"]["toml"].replace("neighbours = 1", "neighbours = 2")
    )
    assert len(page.shown["scene"]["links"]) == 3


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"s.toml": "t_end = = 3"}, "s.toml is not valid TOML"),
        ({"s.toml": b"\x89PNG\0\0\0\x01\x02" * 9}, "s.toml"),
        ({"s.toml": "[predation]\nresponse = 'python:print'"}, "which a file cannot hold"),
        ({"s.toml": "landscape = 3"}, "must be a table"),
        ({"a.toml": "", "b.toml": ""}, "Upload one"),
        ({"s.xml": "<!DOCTYPE sbml [<!ENTITY a 'b'>]><sbml>&a;</sbml>"}, "has a <!DOCTYPE"),
        ({"s.sbml": "<kml/>"}, "is XML, but not SBML"),
        ({"s.xml": "<sbml><model>"}, "s.xml"),
        ({"p.csv": ""}, "p.csv"),
        ({"p.csv": PATCHES, "q.csv": PATCHES}, "say which is which"),
        ({"p.csv": PATCHES + "A;1;1;1\n", "l.csv": LINKS}, "p.csv"),
        ({"p.csv": "x" * 1001}, "at a time"),
        ({"s.zip": takeaway.zipped({"s.toml": b" " * 1001})}, "unpacks to more than"),
        ({"s.zip": takeaway.zipped({"a/s.toml": b"", "b/s.toml": b""})}, "two files of one name"),
        ({"s.zip": takeaway.zipped({"s.toml": b"t_end = 1"})[:-9]}, "cut short"),
    ],
)
def test_a_bad_upload_gives_a_message_and_keeps_the_run(tab, monkeypatch, files, words):
    monkeypatch.setattr(uploads, "MOST_BYTES", 1000)
    page = tab(changes=SMALL)
    page.play(0.5)
    before, reply = page.frame, page.upload(files)
    assert words in reply["error"] and tempfile.gettempdir() not in reply["error"]
    assert (page.frame["time"], page.frame["totals"]) == (0.5, before["totals"])


def test_uploads_stay_in_the_tabs_folder_and_go_with_it(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    page = tab(changes=SMALL)
    page.upload({"../../l.csv": LINKS})
    assert [path.name for path in tmp_path.glob("refugia-*/*/*")] == ["l.csv"]
    page.session.close()
    assert not list(tmp_path.iterdir())


def test_the_app_says_how_a_scenarios_files_were_read(tab, tmp_path):
    files = {"s.toml": scenario_reading("l.csv"), "l.csv": "from,to\na,b\nb,A\nb,b\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for shown in (tab(str(tmp_path / "s.toml")).shown, tab().upload(files)):
        assert "'A' to 'a'" in " ".join(shown["notes"])


def test_a_shapefiles_parts_go_up_together_and_what_was_read_comes_back(tab, tmp_path):
    save(tmp_path / "ponds.shp", [box(500, 0, 503, 1), box(510, 0, 512, 1)], "EPSG:32631")
    parts = {part.name: part.read_bytes() for part in tmp_path.glob("ponds.*")}
    page, other = tab(changes=SMALL), tab(changes=SMALL)
    assert "together" in page.upload({"ponds.dbf": parts["ponds.dbf"]})["error"]
    assert page.upload(parts)["draft"] == {"path": "ponds.shp"}
    page.ask("landscape", kind="file", fields={"path": "ponds.shp", "neighbours": "1"}, more="")
    with zipfile.ZipFile(
        io.BytesIO(page.ask("download", what="scenario")["download"]["content"])
    ) as z:
        assert set(z.namelist()) == {"scenario.toml", "landscape/ponds.json"}
        assert "error" not in other.upload({name: z.read(name) for name in z.namelist()})
    assert list(other.scenario.patches.ids) == ["a", "b"]
