"""Workers import a study's module, so it must not bring in what only drawing needs."""

import subprocess
import sys

from tests.scenarios import ROOT


def test_importing_a_study_does_not_import_matplotlib():
    code = (
        "import sys\n"
        "from resim import calibrate, diagnose_correlation, estimate_length_scale, tower\n"
        "print([name for name in ('matplotlib', 'scipy.signal') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
