import json
import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def validator_errors():
    """Runs Khronos' validator: `npm install gltf-validator`, with NODE_PATH set to find it."""
    node = shutil.which("node")
    probe = [node, "-e", "require.resolve('gltf-validator')"]
    if node is None or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs node, and the npm package gltf-validator on NODE_PATH")

    def run(path):
        command = [node, Path(__file__).with_name("validate.js"), path]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    return run
