import os
import subprocess
import sys
from pathlib import Path

import numba

from resim.core.kernels import kernel
from resim.core.normal import normal_cdf

KERNEL = (
    "from resim.core.kernels import kernel\n{imports}\n@kernel\ndef {name}():\n    return {value}\n"
)
REPORT = "from outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def value_and_cache_hits(folder, **environment):
    command = [sys.executable, "-B", "-c", REPORT]
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment).split()


def write(folder, name, value, imports=""):
    (folder / f"{name}.py").write_text(KERNEL.format(name=name, value=value, imports=imports))


def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    write(tmp_path, "outer", "inner()", "from inner import inner")
    write(tmp_path, "inner", 1)
    assert [value_and_cache_hits(tmp_path) for _ in range(2)] == [[b"1", b"0"], [b"1", b"1"]]
    write(tmp_path, "inner", 22)
    assert value_and_cache_hits(tmp_path) == [b"22", b"0"]


def test_an_install_that_cannot_be_written_to_caches_elsewhere_or_does_without(tmp_path):
    write(tmp_path, "outer", 1)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in the folder's place stops even the superuser.
    for home, hits in ((tmp_path / "home", b"0"), (tmp_path / "home", b"1"), (blocked, b"0")):
        environment = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        assert value_and_cache_hits(tmp_path, **environment) == [b"1", hits]


def test_a_change_two_files_away_is_followed_in_the_users_cache_folder_too(tmp_path):
    write(tmp_path, "outer", "middle()", "from middle import middle")
    write(tmp_path, "middle", "inner()", "from inner import inner")
    write(tmp_path, "inner", 1)
    blocked = tmp_path / "__pycache__"
    blocked.touch()

    def with_home(home):
        environment = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        return value_and_cache_hits(tmp_path, **environment)

    assert [with_home(tmp_path / "home") for _ in range(2)] == [[b"1", b"0"], [b"1", b"1"]]
    write(tmp_path, "inner", 22)
    assert with_home(tmp_path / "home") == [b"22", b"0"]
    assert with_home(blocked) == [b"22", b"0"]


def test_a_chosen_cache_folder_is_used_and_stays_chosen(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @kernel
    def half():
        return normal_cdf(0.0)

    assert half() == 0.5
    assert list(tmp_path.rglob("*half*.nbi"))
    assert Path(numba.config.CACHE_DIR) == tmp_path


def test_a_command_says_once_that_it_is_compiling_and_not_when_it_only_loads(tmp_path):
    write(tmp_path, "outer", "inner()", "from inner import inner")
    write(tmp_path, "inner", 1)
    code = "import outer, resim.cli.app as app; app.main = outer.outer; app.script()"
    first, second = (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True)
        for _ in range(2)
    )
    assert (first.stdout, first.stderr.count(b"Compiling")) == (b"", 1)
    assert b"Compiling" not in second.stderr
