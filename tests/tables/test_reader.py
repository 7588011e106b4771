"""Files as people save them give the clean file's result, or one message with the place."""

from pathlib import Path

import pytest

from rnlib.cli import main

pytestmark = pytest.mark.usefixtures("in_scratch")
HEADER = "id,x,y,f\n"
BODY = "é1,1.5,2,0.25\nb,-2.25,3,1\nc,4,1e-2,7\nd,0.5,8,-3\ne,6,5.125,2\n"
CLEAN = HEADER + BODY


def run(content, *flags):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return main(["rn", "--data_cols=4:1,2:3:-1:0", "--data_file_to_build_model_from=t.csv", *flags])


def written():
    return Path("t.csv.RN.csv").read_text(encoding="utf-8").split("|#")[1]


def each_row(template, joint):
    return "".join(template.format(joint.join(row.split(","))) for row in CLEAN.splitlines())


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("| about\n|#" + CLEAN.replace("\nc", "\n| more, 1\nc"), "comment lines skipped: 2"),
        ("Results, May 2024\n\n" + CLEAN, "line 1 as a title"),
        ("Results,,,\nyear,2024,,\n,,,\n" + CLEAN, "line 2 as a title"),
        ("Results\n|#" + CLEAN, "line 1 as a title"),
        (CLEAN.encode("utf-8-sig"), "line 1 as column names"),
        (CLEAN.encode("utf-16"), "UTF-16"),
        (CLEAN.encode("utf-16-be"), "UTF-16-BE"),
        (CLEAN.encode("cp1252"), "Windows-1252"),
        (CLEAN.replace("\n", "\r\n"), ""),
        (CLEAN.replace("\n", "\r").rstrip(), ""),
        (CLEAN.replace(",", ";").replace(".", ","), "comma as the decimal"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "semicolons"),
        (CLEAN.replace(",", "\t").replace(".", ","), "tabs"),
        (each_row("  {} \n", "    "), "spaces"),
        (each_row("{}\n", " ").replace(".", ","), "spaces"),
        (each_row("{}\n", " , "), ""),
        (each_row("{},\n", ","), ""),
        (each_row('"{}"\n', '","').replace(".", ","), "comma as the decimal"),
        (CLEAN.replace("\nc", "\n\n,,,\n  \nc"), "blank rows skipped: 3"),
        (CLEAN.replace("-", "−"), ""),
    ],
)
def test_same_result_as_the_clean_file(content, note, capsys):
    assert run("|#" + CLEAN) == 0 and capsys.readouterr().err == ""
    expected = written()
    assert run(content) == 0 and note in capsys.readouterr().err
    assert written() == expected and "é1,1.5,2.0,0.25,1.0," in expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "z,1,2\n", "line 7, column 3 ('f'): the row has 3 columns, but the table has 4"),
        (CLEAN + "z,1,2,3,4\n", "line 7, column 4: the row has 5 columns"),
        ("z,1,2\n" + BODY, "line 1, column 3: the row has 3 columns"),
        ("z,1\n" + BODY, "line 1, column 2: the row has 2 columns"),
        (HEADER + "z\n" + BODY, "line 2, column 1 ('x'): the row has 1 columns"),
        (CLEAN + "z,1,two,3\n", "line 7, column 2 ('y'): 'two' is not a number"),
        ("z,1,two,3\n" + BODY, "line 1, column 2: 'two' is not a number; if this row"),
        (CLEAN + HEADER, "line 7, column 1 ('x'): 'x' is not a number"),
        (CLEAN + "z,?,2,3\n", "line 7, column 1 ('x'): a value is missing ('?'); --drop_incom"),
        ("z,?,?,?\n" + BODY, "line 1, column 1: a value is missing"),
        ("z,,,3\n" + BODY, "line 1, column 1: a value is missing"),
        (CLEAN + "z,1,2,\n", "line 7, column 3 ('f'): a value is missing ('')"),
        (CLEAN + "z,1,inf,3\n", "'inf' is not a number"),
        (CLEAN + "z,1,1e999,3\n", "too large"),
        (CLEAN + "z,1,1_0,3\n", "'1_0' is not a number"),
        (CLEAN + 'z,1,"1,234",3\n', "line 7, column 2 ('y'): '1,234' has a comma"),
        ("a\t1,234\t2\t3\nb\t4\t5\t6\n", "line 1, column 1: the comma in '1,234' may mark"),
        ("a;1.234;2;3\nb;4;5;6\n", "pass --decimal=point"),
        (CLEAN + '"z,1,2,3\n' + BODY, "line 7: a quote is misplaced or left open"),
        ('"z,1,2,3\n' + BODY, "line 1"),
        ("0,1,2,3\n" + BODY, "line 1: this row may be column numbers"),
        (",0,1,2\n" + BODY, "line 1: this row may be column numbers"),
        ("country,2019,2020,2021\n" + BODY, "line 1: this row may be column numbers, years"),
        (HEADER, "no data rows"),
        ("", "no data rows"),
        (b"PK\x03\x04abc", "save the table as CSV"),
        (CLEAN.encode() + b"\x81,1,2,3\n", "line 7: not text in cp1252"),
        (CLEAN.encode("utf-16")[:-1], "not text in utf-16"),
        (CLEAN + "1" * 1_000_001, "line 7: the limit for a line is 1,000,000"),
        (CLEAN + "1," * 20_001, "line 7: 20,002 columns; the limit is 20,000"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_one_message_names_the_place(content, cause, capsys):
    assert run(content) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "t.csv" in message and cause in message
    assert not Path("t.csv.RN.csv").exists()


def test_options_settle_what_is_ambiguous(capsys):
    assert run(CLEAN + "y,?,1,1\nz,1,,1\n", "--drop_incomplete_rows") == 0
    assert "incomplete rows skipped: 2" in capsys.readouterr().err
    assert len(written().splitlines()) == 6
    assert run(CLEAN + "Total,9,9,9\n") == 0 and "row of totals" in capsys.readouterr().err
    assert run(BODY) == 0 and "took line 1 as data" in capsys.readouterr().err
    assert run("0,1,2,3\n" + BODY, "--header=yes") == 0 and len(written().splitlines()) == 6
    assert run("0,1,2,3\n" + BODY, "--header=no") == 0 and len(written().splitlines()) == 7
    assert run("a\t1,234\t2\t3\n", "--decimal=comma") == 0 and "a,1.234," in written()
    assert run(CLEAN.replace("é", "ж").encode("cp1251"), "--encoding=cp1251") == 0
    assert "ж1," in written()


def test_negative_weights_and_swapped_columns(capsys):
    assert run(CLEAN, "--data_cols=4:2,2:3:1:0") == 2
    assert "line 3, column 1 ('x'): a weight must not be negative" in capsys.readouterr().err
    Path("u.csv").write_text("id,y,x,f\n" + BODY, encoding="utf-8")
    assert run(CLEAN, "--data_file_evaluation=u.csv") == 2
    assert "another order" in capsys.readouterr().err
