import subprocess
import sys

from tests.support.servers import PATIENCE_SECONDS, Server

DOCUMENTED = ("status_code", "content_type", "response_schema")
CHECKS = ",".join(["not_a_server_error", *(f"{what}_conformance" for what in DOCUMENTED)])


def test_schemathesis_finds_no_500_and_no_reply_that_the_document_does_not_describe(tmp_path):
    with Server(tmp_path) as server:
        event = server.open_event()
        server.operator().start(event.id)
        # Most requests go to a real event, so that they get past the 404.
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{event.id}"\n')
        for token, paths in (
            (event.tokens[0], "--include-path-regex"),
            (server.admin, "--exclude-path-regex"),
        ):
            options = ["--checks", CHECKS, "--max-examples", "15", "--generation-deterministic"]
            options += ["--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"]
            options += ["--request-timeout", str(PATIENCE_SECONDS)]  # It tests no speed.
            options += ["--header", f"Authorization: Bearer {token}", paths, "^/v1/me"]
            result = subprocess.run(
                [
                    sys.executable,
                    "-m",
                    "schemathesis.cli",
                    "run",
                    f"{server.url}/openapi.json",
                    *options,
                ],
                cwd=tmp_path,
                capture_output=True,
                text=True,
            )
            assert result.returncode == 0, result.stdout + result.stderr
            assert "passed" in result.stdout
        assert 'status="500"' not in server.call("GET", "/metrics").text


def test_every_request_body_has_an_example_that_works(server):
    document = server.http.get("/openapi.json").json()
    examples = {
        path: operation["requestBody"]["content"]
        for path, methods in document["paths"].items()
        for operation in methods.values()
        if "requestBody" in operation
    }
    created = server.call(
        "POST", "/v1/events", json=examples["/v1/events"]["application/json"]["example"]
    )
    assert created.status_code == 201
    rosters, path = examples["/v1/events/{id}/roster"], created.headers["location"] + "/roster"
    assert server.call("PUT", path, content=rosters["text/csv"]["example"]).is_success
    assert server.call("PUT", path, json=rosters["application/json"]["example"]).is_success
    assert server.call(
        "POST", "/v1/terms", content=examples["/v1/terms"]["text/plain"]["example"]
    ).is_success
