import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """Give the folder of a PhysioNet database by its name, or skip the test without it."""

    def folder(name):
        root = os.environ.get("PAFLINE_TEST_DATA")
        if not root or not (Path(root) / name).is_dir():
            pytest.skip(f"needs {name}: set PAFLINE_TEST_DATA to a folder that holds it")
        return Path(root).resolve() / name

    return folder
