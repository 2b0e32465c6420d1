"""No library reports to its maker. `tests/check_network.py` watches a whole service's traffic."""

import os
import subprocess
import sys


def python(code, home, **variables):
    """In a bare environment, as ONNX Runtime is quiet anyway where it finds the signs of CI."""
    variables |= {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
    variables["HOME"] = str(home)
    return subprocess.check_output([sys.executable, "-c", code], env=variables, text=True).strip()


def test_onnx_runtime_leaves_no_device_id(tmp_path):
    """It makes the id together with its uploader, as soon as it is imported."""
    python("import sys, earwise.features.quantised; assert 'onnxruntime' in sys.modules", tmp_path)
    assert list(tmp_path.rglob("*onnxruntime*")) == []


def test_the_hubs_client_is_quiet_even_if_its_variable_is_empty(tmp_path):
    code = "import earwise, huggingface_hub.constants as hub; print(hub.HF_HUB_DISABLE_TELEMETRY)"
    assert python(code, tmp_path, HF_HUB_DISABLE_TELEMETRY="") == "True"
    assert python(code, tmp_path, HF_HUB_DISABLE_TELEMETRY="0") == "False"
