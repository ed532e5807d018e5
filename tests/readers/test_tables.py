"""Tables are read as people save them, and refused with the line and the cause if unusable."""

import re

import numpy as np
import pandas as pd
import pytest

from chemodg import limits
from chemodg.config.domain import Domain
from chemodg.data import delimited
from data_sources import BOX, DISK, INTERVAL, RECTANGLE, assert_is_plane, plane, random_points, read

X, Y = np.linspace(0, 2, 9), np.linspace(0, 1, 5)
ROWS = [(x, y, plane(x, y)) for y in Y for x in X]
MATRIX = plane(X, Y[:, None])


def text(header="x,y,u", row="{0},{1},{2}", rows=ROWS):
    return "\n".join([*filter(None, [header]), *(row.format(*r, n=n) for n, r in enumerate(rows))])


def matrix(rows, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


def labelled(corner, first_row=X, first_column=Y, values=MATRIX):
    return matrix([[corner, *first_row], *np.c_[first_column, values]])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "food.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


GERMAN = text("x;y;u", "{0};{1};{2}").replace(".", ",")
FORMS = {
    "plain": text(),
    "no header": text(""),
    "order and case": text("U,Y,X", "{2},{1},{0}"),
    "shuffled": text(rows=np.random.default_rng(0).permutation(ROWS)),
    "BOM and CRLF": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": text().replace("\n", "\r"),
    "UTF-16": text("x\ty\tu", "{0}\t{1}\t{2}").encode("utf-16"),
    "UTF-16 without BOM": text().encode("utf-16-le"),
    "Latin-1": text("x (µm),y (µm),densité").encode("latin-1"),
    "decimal commas": GERMAN,
    "decimal commas and no header": GERMAN.split("\n", 1)[1],
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": text("x;y;u", '"{0}";"{1}";"{2}"').replace(".", ",").replace(";", ","),
    "sep": "sep=;\n" + GERMAN,
    "aligned": text("   x (mm)   y (mm)   u", "{0:9.3f}{1:9.3f}\t{2:9.3f}  "),
    "space after commas": text("x, y, u", "{0}, {1}, {2}"),
    "quotes": text('"x","y","u, in g"', '"{0}","{1}","{2}"'),
    "comments": "# x and more\n\n" + text(row="{0},{1},{2} # one\n\n% two") + "\n,,\nEnd of data",
    "savetxt": text("# y x u", "{1:.18e} {0:.18e} {2:.18e}"),
    "title and units": "Food,,\nrun,12,\n\n" + text("x,y,u\nmm,mm,1/mm2"),
    "pandas' index": text(",x,y,u", "{n},{0},{1},{2}"),
    "pandas' index twice": text("Unnamed: 0,x,y,u", "{n},{0},{1},{2}"),
    "R's row names": text(
        '"x" "y" "u"', '"{3}" {0} {1} {2}', [(*r, n + 1) for n, r in enumerate(ROWS)]
    ),
    "units": text("x [mm],Y/mm,u (mol/l)"),
    "described": text("u,pos_y,x_mm", "{2},{1},{0}"),
    "latitude first": text("lat,lon,u", "{1},{0},{2}"),
    "z as the value": text("x,y,z"),
    "ParaView": text('"u","Points:0","Points:1","Points:2"', "{2},{0},{1},0"),
    "other names": text("a,b,c"),
    "Fortran": text("", "{0:.6E} {1:.6E} {2:.6E}").replace("E+00", "+000", 5).replace("E", "D"),
    "fenced, with full-width digits": f"```csv\n{text()}\n```".replace("2", "２"),
    "Unicode minus": text().replace("-", "−"),
    "trailing delimiters": text("x,y,u,", "{0},{1},{2},"),
    "column of text": text("x,y,u,note", "{0},{1},{2},fine"),
    "the data's own name": text("x,y,v,Food", "{0},{1},7,{2}"),
    "joined files": text() + "\n" + text(),
    "noisy coordinates": text(rows=ROWS + np.random.default_rng(0).normal(0, 1e-13, (45, 3))),
    "bare matrix": matrix(MATRIX),
    "bare matrix with spaces": matrix(MATRIX, " "),
    "matrix with coordinates": labelled(""),
    "with the corner y\\x": labelled("y\\x"),
    "with the corner x": labelled("x", Y, X, MATRIX.T),
    "with the corner 0": labelled(0),
    "with the corner nan": labelled("nan"),
    "descending": labelled("", X, Y[::-1], MATRIX[::-1]),
    "DataFrame of a matrix": pd.DataFrame(MATRIX).to_csv(),
    "the same without index": pd.DataFrame(MATRIX).to_csv(index=False),
    "DataFrame of columns": pd.DataFrame(ROWS).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_is_read_as_people_save_it(saved, form):
    assert_is_plane(read(RECTANGLE, file=saved(FORMS[form]))[0], RECTANGLE)


@pytest.mark.parametrize(
    "content",
    [
        "x,u\n0,1.5\n0.25,2\n1,3.5",
        "1,3.5\n0,1.5",
        "x,y\n0,1.5\n1,3.5",
        "position,density\n0,1.5\n1,3.5",
        "1.5\n2.5\n3.5",
        "u\n1,5\n2,5\n3,5",
        "1.5,2.5,3.5",
        ",u\n0.0,1.5\n1.0,3.5",
        "0,0.5,1\n1.5,2.5,3.5",
        "u,1.5,2.5,3.5\nx,0,0.5,1",
        "t,x,u\n0,0,7\n0,1,7\n2,0,1.5\n2,1,3.5",
        "run,field,time,x,value,is_trusted\na,food,1,0,1.5,True\na,food,1,1,3.5,True\na,v,1,0,9,True",
    ],
)
def test_a_table_on_an_interval(saved, content):
    assert_is_plane(read(INTERVAL, file=saved(content))[0], INTERVAL)


def test_a_grid_in_three_dimensions(saved):
    rows = [(x, y, z, plane(x, y, z)) for x in X for z in (3, 0, 1) for y in Y]
    assert_is_plane(read(BOX, file=saved(text("z,x,y,u", "{2},{0},{1},{3}", rows)))[0], BOX)


def test_keys_choose_the_field_the_time_and_the_coordinates(saved):
    rows = [(t, *row[:2], t * row[2]) for t in (1, 2) for row in ROWS]
    file = saved(text("time,b,a,other,mine (g)", "{0},{2},{1},0,{3}", rows))
    field, notices = read(RECTANGLE, file=file, field="mine", time=1, coordinates=["a", "b"])
    assert_is_plane(field, RECTANGLE)
    assert notices == ""


def test_every_assumption_gets_a_notice_until_a_key_confirms_it(saved):
    file = saved(matrix(MATRIX))
    assert "5 values of y from 0 to 1 by 9 values of x" in read(RECTANGLE, file=file)[1]
    assert read(RECTANGLE, file=file, axes=["y", "x"])[1] == ""
    assert "read as x, y, value" in read(RECTANGLE, file=saved(text("")))[1]
    assert "first column is read as y" in read(RECTANGLE, file=saved(labelled("")))[1]
    assert read(RECTANGLE, file=saved(text()))[1] == ""
    assert_is_plane(
        read(RECTANGLE, file=saved(matrix(MATRIX.T[::-1])), axes=["-x", "y"])[0], RECTANGLE
    )


def test_thousands_are_never_taken_for_decimals(saved):
    def at_1(content, **keys):
        return read(INTERVAL, file=saved(content), **keys)[0].values(np.ones((1, 1)))[0]

    assert at_1('x,u\n0,0.5\n1,"1,234"') == 1234
    assert at_1("x;u\n0;0,5\n1;1.234") == 1234
    assert at_1("x;u\n0;0.5\n1;1.234") == 1.234
    assert at_1("x;u\n0;0\n1;1\xa0234,5") == 1234.5
    assert at_1("x;u\n0;0\n1;1,234", decimal=",") == 1.234
    for doubtful in ("1,234", "1.234"):
        with pytest.raises(ValueError, match=f"line 3: '{doubtful}' could have a decimal mark"):
            at_1(f"x;u\n0;0\n1;{doubtful}")


def changed(line, new):
    lines = text().split("\n")
    lines[line - 1] = new
    return "\n".join(lines)


REFUSED = {
    "line 4: the value at x = 0.5, y = 0 is missing": changed(4, "0.5,0,"),
    "line 5: the value at x = 0.75, y = 0 is missing": changed(5, "0.75,0,#N/A"),
    "line 4: the value at x = 0.5, y = 0 is infinite": changed(4, "0.5,0,inf"),
    "line 2: y is missing": changed(2, "0,,1"),
    "line 4: '2.5 g' is not a number": changed(4, "0.5,0,2.5 g"),
    "line 2: 'l.5' is not a number": changed(2, "0,0,l.5"),
    "line 4: it has 2 cells, but the table has 3": changed(4, "0.5,0"),
    "line 4: it has 5 cells, but the table has 3": changed(4, "0,5,0,2,5"),
    "line 4: '2,5' has another decimal mark than line 2": changed(4, '0.5,0,"2,5"'),
    "lines 2 and 47: it has two values at x = 0, y = 0, 1.5 and 2": text() + "\n0,0,2",
    "a grid of 9 × 5, but it lacks x = 0.5, y = 0": changed(4, ""),
    "its y runs from 0 to 0.75, and the domain's from 0 to 1": text(rows=ROWS[:36]),
    "it has only y = 0": text(rows=ROWS[:9]),
    "its points lie in a line": text(rows=[(2 * y, y, 1) for y in Y]),
    "it has the fields u, v; choose one": text("x,y,u,v", "{0},{1},{2},0"),
    "several columns called u": text("x,y,u,u", "{0},{1},{2},0"),
    "its coordinates are x, but a domain in 2D needs x and y, or r": "x,u\n0,1\n2,1",
    "its coordinates are x, y, z, but": text("x,y,z,u", "{0},{1},{n},{2}"),
    "none of its columns a, b, c, d is called x": text("a,b,c,d", "{0},{1},{2},0"),
    "45 rows of 4 numbers and no header, and some could be coordinates": text("", "{0},{1},{2},0"),
    "which is ambiguous in 2D": "0,1\n1,2\n3,4",
    "line 2: the value at x = 0.25, y = 0.25 is missing": matrix(MATRIX).replace(
        "0.75,1.25", "0.75,", 1
    ),
    "all of its values are missing": text("x,y,v,food", "{0},{1},{2},"),
    "line 2: it has 6 cells, but the table has 3": text().replace(".", ","),
    "it has no column of values, only x": "x\n0\n1\n2",
    "line 1: the value at x = 0, y = 0 is missing": matrix(MATRIX**2).removeprefix("2.25"),
    "line 1: 'about 2.25' is not a number": "about " + matrix(MATRIX**2),
    "it has no rows of numbers": "x,y,u\n",
    "no rows of numbers": "",
    "it is not text": b"PK\3\4" + bytes(range(256)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_unusable_table_is_refused_with_its_name_and_the_cause(saved, cause):
    with pytest.raises(ValueError, match=f"food.csv: .*{re.escape(cause)}"):
        read(RECTANGLE, file=saved(REFUSED[cause]))


def test_values_may_be_missing_outside_the_domain(saved):
    line = np.linspace(-1, 1, 41)
    rows = [(x, y, plane(x, y) if x * x + y * y < 1 else "") for x in line for y in line]
    bare = matrix(np.reshape([str(row[2]) or "nan" for row in rows], (41, 41)).T)
    for content in (text(rows=rows), text(rows=[row for row in rows if row[2] != ""]), bare):
        field, _ = read(DISK, file=saved(content))
        assert_is_plane(field, DISK, margin=0.35)
        assert_is_plane(field, DISK, tolerance=0.2)


def test_rounded_cell_centres_cover_the_domain(saved):
    centres = (np.arange(300) + 0.5) / 300
    field, _ = read(
        INTERVAL, file=saved(text("x,u", "{0:.3f},{1}", zip(centres, plane(centres), strict=True)))
    )
    assert_is_plane(field, INTERVAL, tolerance=4e-3)


def test_a_function_of_the_radius(saved):
    field, _ = read(DISK, file=saved("r,u\n0,1\n1,3"))
    points = random_points(DISK)
    radii = np.linalg.norm(points, axis=1)
    np.testing.assert_allclose(field.values(points), 1 + 2 * radii)
    np.testing.assert_allclose(field.gradients(points), 2 * points / radii[:, None])
    ball = Domain(shape="ball", symmetry="radial")
    for content in ("0,1\n1,3", "x,u\n0,1\n1,3"):
        assert read(ball, file=saved(content))[0].values(np.array([[0, 0.3, 0.4]])) == 2
    with pytest.raises(ValueError, match=r"r runs from 0 to 1, and the domain's from 0 to 2\.236"):
        read(RECTANGLE, file=saved("r,u\n0,1\n0.5,2\n1,3"))


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "TABLE_LINES"])
def test_a_large_table_is_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(ValueError, match=r"limit.* 20\b"):
        read(RECTANGLE, file=saved(text()))


def test_a_sweep_of_the_domain_reads_a_file_once(saved, monkeypatch):
    file, calls, read_text = saved(text()), [], delimited.read_text
    monkeypatch.setattr(delimited, "read_text", lambda *a: calls.append(a) or read_text(*a))
    for length in (1.5, 1.75, 2):
        domain = Domain(shape="rectangle", upper=[length, 1])
        assert_is_plane(read(domain, file=file)[0], domain)
    assert len(calls) == 1
