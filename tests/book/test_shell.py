import re

import numpy as np
import pytest
from helpers import close

import rnlib
from rnlib.book import data
from rnlib.book.shell import Shell


def test_a_result_holds_what_the_library_computes():
    shell, name = Shell(), "breast-cancer-wisconsin_S.data"
    flags = f"--data_cols=11:1,9:10:-1:0 --data_file_to_build_model_from=dataexamples/{name}"
    assert shell.run(f"rnlib rn {flags} --flag_print_verbosity=3", quiet=True) == 0
    result, (x, f) = shell.result(f"{name}.RN.csv"), data.cancer()
    model = rnlib.fit(x, f)
    close(np.c_[result.x, result.f, result.w], np.c_[x, f, np.ones(500)])
    for field in ("nodes", "weights", "loadings"):
        close(getattr(result, field), getattr(model, field))
    close(result.psi, model.psi(x))
    close(result.columns["f_RN"], model.evaluate(x).f_rn)
    assert "f[0]= 2.0909 w[0]= 308.3" in result.head and not re.search(r"\d{7}", result.head)


def test_a_failed_command_gives_its_status_or_its_message(capsys):
    command = "rnlib rn --data_cols=2:0,0:1:-1:0 --data_file_to_build_model_from=none.csv"
    assert Shell().run(command, check=False) == 2
    assert "none.csv" in capsys.readouterr().out
    with pytest.raises(RuntimeError, match=r"none\.csv"):
        Shell().run(command)
