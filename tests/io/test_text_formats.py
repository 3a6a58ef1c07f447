"""Label tables and point lists as editors and spreadsheets save them, and CSV that is safe to open."""

import csv
import json

import pytest

from pial.errors import PialError
from pial.io.csv_table import write_csv
from pial.io.label_tables import read_label_table
from pial.io.markups import read_markups, read_points, write_trajectory

TABLE = {1: ("Noyau caudé", "#001eff"), 1035: ("Region 2", "#c80a00")}
TABLES = {
    "ITK-SNAP": '# IDX -R- -G- -B-\n  1   0 30 255  1.00 1 1  "Noyau caudé"\n\n1035\t200 10 0  0.5 0 0\t"Region 2"\n',
    "ITK-SNAP with decimal commas": '1 0 30 255 1,00 1 1 "Noyau caudé"\n1035 200 10 0 0,5 1 1 “Region 2”',
    "Slicer": "My colours\n1 Noyau caudé 0 30 255 255  # left\n1035\tRegion 2\t200  10  0  255\n#EOF\n",
    "Slicer CSV": "LabelValue,Name,Color_R,Color_G,Color_B\n1,Noyau caudé,0,30,255\n1035,Region 2,200,10,0,",
    "spreadsheet": '#id;name;;;;\n1;"Noyau caudé";0;30;255;0;;\n;;;;\n1035;Region 2;200;10;0;0;;\n',
    "BIDS": "name\tindex\tcolor\nNoyau\xa0caudé\t1\t#001EFF\nRegion 2\t1035\t#c80a00\n",
    "name first": 'Region name,Label ID,Colour\nNoyau caudé,1,001eff\nRegion 2,1035,"(200, 10, 0)"\n',
    "colour first": "color\tindex\tname\n#001eff\t1\tNoyau caudé\n# a remark\n#c80a00ff\t1035\tRegion 2\n",
    "colour first, no heading": "#001eff 1 Noyau caudé\n#c80a00 1035 Region 2\n",
    "channels before the name": "1 0 30 255 Noyau caudé\n1035 200 10 0 Region 2\n",
    "pandas": "\tindex\tname\tcolor\n0\t1.0\tNoyau caudé\t#001eff\n1\t1035.0\tRegion 2\t#c80a00\n",
    "pandas twice": "Unnamed: 0,index,id,label,R,G,B\n0,0,1,Noyau caudé,0,0.118,1\n1,1,1035,Region 2,.784,.039,0\n",
    "pandas, no heading": "0,1,Noyau caudé,0,30,255\n1,1035,Region 2,200,10,0\n",
    "R": '"id"\t"name"\t"color"\n"1"\t1\t"Noyau caudé"\t"#001EFF"\n"2"\t1035\t"Region 2"\t"#C80A00"\n',
}
COLOURLESS = {
    "spaces": "1 Left putamen\n2 Area 4\n",
    "Label,Name": "Label,Name\n1,Left putamen\n2,Area 4\nTotal,\n",
    "line break in a cell": 'id;name\n1;"Left\nputamen"\n2;Area 4\n',
    "name first": "name,index\nLeft putamen,1\nArea 4,2\n",
    "BIDS": "index\tname\tabbreviation\tcolor\n1\tLeft putamen\tPu\tn/a\n2\tArea 4\tA4\t\n",
    "heading with spaces": "id name\n1 Left putamen\n2 Area 4\n",
}
NAMES = {1: ("Left putamen", ""), 2: ("Area 4", "")}
POINTS = [("AC", (-1.5, 2.25, -4.0)), ("Entrée, left", (-30.0, -0.5, 61.0))]
FCSV_ROWS = 'n1,{},-4,0,0,0,1,1,1,0,1,AC,\nn2,{},61,0,0,0,1,1,1,0,"Entrée, left",x,\n'
POINT_LISTS = {
    "fcsv in RAS": "# CoordinateSystem = 0\n" + FCSV_ROWS.format("-1.5,2.25", "-30,-0.5"),
    "fcsv in LPS": "# CoordinateSystem = LPS,,,\n" + FCSV_ROWS.format("1.5,-2.25", "30,0.5"),
    "spreadsheet": "# CoordinateSystem = 1;;;\n# columns = label;x;y;z\nAC;1,5;-2,25;-4\n;;;\nEntrée, left;30;0,5;61\n",
    "table": "label\tl\tp\ts\tdefined\nAC\t1.5\t-2.25\t-4\t1\nx\t0\t0\t0\t0\nEntrée, left\t30\t.5\t61\t1\n",
    "JSON": json.dumps(
        {
            "markups": [
                {"controlPoints": [{"label": "AC", "position": [1.5, -2.25, -4]}, {"positionStatus": "undefined"}]},
                {
                    "coordinateSystem": "RAS",
                    "coordinateUnits": ["um", "UCUM", "micrometer"],
                    "controlPoints": [{"label": "Entrée, left", "position": [-30000, -500, 61000]}],
                },
            ]
        },
        ensure_ascii=False,
        indent=1,
    ),
}
SAVED_AS = [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]


@pytest.mark.parametrize(
    ("read", "text", "wanted"),
    [pytest.param(read_label_table, text, TABLE, id=name) for name, text in TABLES.items()]
    + [pytest.param(read_label_table, text, NAMES, id=name) for name, text in COLOURLESS.items()]
    + [pytest.param(read_points, text, POINTS, id=name) for name, text in POINT_LISTS.items()],
)
def test_every_form_gives_the_same(tmp_path, read, text, wanted):
    for encoding, newline in SAVED_AS:
        (tmp_path / "file").write_text(text, encoding, newline=newline)
        assert read(tmp_path / "file") == wanted


def test_channels_before_the_id_are_told_by_the_rising_ids(tmp_path):
    (tmp_path / "lut").write_text("255 0 0 1 Left putamen\n0 255 0 2 Pons\n")
    assert read_label_table(tmp_path / "lut") == {1: ("Left putamen", "#ff0000"), 2: ("Pons", "#00ff00")}


def test_labels_with_a_hash_are_points_and_totals_are_not(tmp_path):
    rows = [
        "label,r,a,s",
        "#1 entry,1,2,3",
        "# checked twice, by me",
        "Total resection,3,4,5",
        "Mean,2,3,4",
        "Total:,4,6,8",
    ]
    (tmp_path / "points.csv").write_text("\n".join(rows))
    assert read_points(tmp_path / "points.csv") == [("#1 entry", (1, 2, 3)), ("Total resection", (3, 4, 5))]


def test_a_row_of_an_fcsv_that_is_commented_out_is_no_point(tmp_path):
    (tmp_path / "points.fcsv").write_text("# CoordinateSystem = RAS\n#" + FCSV_ROWS.format("1,2", "-30,-0.5"))
    assert read_points(tmp_path / "points.fcsv") == POINTS[1:]


def test_freesurfers_tissue_column_is_not_a_colour(tmp_path):
    (tmp_path / "lut").write_text("0 Unknown 0 0 0 0 0\n2 Left-WM 245 240 235 0 3\n")
    assert read_label_table(tmp_path / "lut")[2] == ("Left-WM", "#f5f0eb")


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_label_table, b"", "empty"),
        (read_label_table, b"\x1f\x8b\x08\0\0\0x", "not a text file"),
        (read_label_table, b"Dear colleague\n", "not a label table"),
        (read_label_table, b"1 a 1 2 3 0\n2 b 1 256 3 0\n", "line 2"),
        (read_label_table, b"1;a;1;2;3\n2.000;b;1;2;3\n", "line 2"),
        (read_label_table, "#\n1 Мозг 1 2 3 0\n".encode("cp1251"), "line 2 is in an unknown code page"),
        (read_points, FCSV_ROWS.format("1,2", "3,4").encode(), "which way left is"),
        (read_points, b"# CoordinateSystem = 2\nn,1,2,3\n", "RAS and LPS"),
        (read_points, b"# CoordinateSystem = 0\nn,1,nan,3\n", "line 2"),
        (read_points, b'{"markups": [\n', "not valid JSON"),
        (read_points, b'{"markups": []}', "no points"),
        (read_points, b'{"EchoTime": 3}', "not a valid 3D Slicer point list"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, read, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(PialError) as error:
        read(tmp_path / "file")
    assert cause in str(error.value).split(f"{tmp_path / 'file'}: ")[1]


def test_csv_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", ["name", "ml"], [["=A1", -1.5], [" @x", "-2.5"], ["-1+1", 3], ['é, "b"\nc', None]])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["name", "ml"], ["'=A1", "-1.5"], ["' @x", "-2.5"], ["'-1+1", "3"], ['é, "b"\nc', ""]]


FCSV = "# CoordinateSystem = RAS\n# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"


@pytest.mark.parametrize(
    "text",
    [
        "label,r,a,s\nAC,1,5,2,5,3,5\n",
        "label,r,a,s,description\nAC,1,5,2,3,\n",
        "r,a,s,label\n1,5,2,3,AC\n",
        FCSV + "1,1,5,2,5,3,5,0,0,0,1,1,1,0,AC,,\n",
        FCSV + "1,1,5,2,3,0,0,0,1,1,1,0,AC,,\n",
        FCSV + "1,1,5,2,5,3,0,0,0,1,1,1,0,AC,,,2,0\n",
    ],
)
def test_points_whose_decimal_commas_split_their_cells_are_refused(tmp_path, text):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(PialError, match=r"line \d has more cells.*decimal commas"):
        read_markups(tmp_path / "points.csv")


@pytest.mark.parametrize(
    "text", ["label,r,a,s\nAC,1,2,3,\n", "label,r,a,s,\nAC,1,2,3,checked\n", FCSV + "1,1,2,3,0,0,0,1,1,1,0,AC,,,2,0\n"]
)
def test_harmless_cells_after_the_columns_are_ignored(tmp_path, text):
    (tmp_path / "points.csv").write_text(text)
    assert read_points(tmp_path / "points.csv") == [("AC", (1, 2, 3))]


def test_a_paths_width_survives_slicer_which_keeps_no_line_diameter(tmp_path):
    write_trajectory(file := tmp_path / "path.mrk.json", "Biopsy", [(1, 2, 3), (4, 5, 6)], 8.0, "#ff0000")
    document = json.loads(file.read_text())
    del document["markups"][0]["display"]
    document["markups"][0]["controlPoints"][1]["label"] = "renamed"
    file.write_text(json.dumps(document))
    assert [(path.name, path.width_mm) for path in read_markups(file)] == [("Biopsy", 8.0)]
