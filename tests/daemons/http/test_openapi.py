"""Schemathesis makes valid and invalid requests from the service's own description."""

import subprocess
import sys

from tests.support.fronts import TOKEN

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error_and_no_undescribed_answer(served, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{served.url}/openapi.json", "--checks", CHECKS]
    options = ["--seed", "1", "--max-examples", "20", "--phases", "coverage,fuzzing", "--generation-database", "none"]
    options += ["--header", f"Authorization: Bearer {TOKEN}", "--suppress-health-check", "all", "--no-color"]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 27" in done.stdout
    assert served.get("/v1/status").json["learned"] != {"ham": 100, "spam": 100}  # its requests got past the token
    assert 'code="5' not in served.get("/metrics").body.decode()
