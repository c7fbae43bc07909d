"""The app's routes, through Flask's own test client."""

import http.client
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from ivbench.app.folder import Folder
from ivbench.app.server import App, create_app
from ivbench.configs import shipped_names, shipped_path
from ivbench.procedures.files.procedure import Procedure
from ivbench.procedures.files.schema import validate
from ivbench.storage import InputError
from ivbench.storage.yaml_file import read_yaml
from tests.app.conftest import QUICK, runs_in

FIXTURE = Path(__file__).parents[1] / "storage" / "fixtures" / "run-format-1"
START = {"bench": "simulated", "procedure": QUICK}
DRIVER = "from pathlib import Path; Path(__file__).with_name('loaded').touch()"


def client_of(folder):
    app = create_app(folder, "KEY")
    app.config["SERVER_NAME"] = "127.0.0.1:8000"
    return app.test_client()


@pytest.fixture
def client(lab):
    return client_of(Folder(lab, simulate=True))


def upload(client, files):
    name = client.post("/KEY/uploads", json={"files": len(files)}).json["upload"]
    return name, [
        client.put(f"/KEY/uploads/{name}", query_string={"name": n}, data=d) for n, d in files.items()
    ]


def test_every_route_needs_the_key(client):
    for rule in client.application.url_map.iter_rules():
        for prefix in ("", "/KEX", "/KEY2", "/key"):
            for method in rule.methods:
                assert client.open(rule.rule.replace("/KEY", prefix), method=method).status_code == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://site.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:8001"},
        {"Host": "site.example:8000"},
        {"Host": "site.example:8000", "Origin": "http://site.example:8000"},
        {"Host": "127.0.0.1.site.example:8000"},
    ],
)
def test_another_origin_or_host_starts_nothing(client, lab, headers):
    assert client.post("/KEY/start", json=START, headers=headers).status_code == 403
    assert list(lab.iterdir()) == []


def test_nothing_outside_the_folder_can_be_named(client, lab):
    outside = shutil.copytree(FIXTURE, lab.parent / "outside")
    before = sorted(outside.rglob("*"))
    for run in ("../outside", str(outside), "runs/../../outside", ["x"], None):
        for route in ("resume", "stop", "headline", "run"):
            assert client.post(f"/KEY/{route}", json={"run": run}).status_code == 400
        assert client.post("/KEY/reports", json={"runs": [run]}).status_code == 400
        assert client.post("/KEY/reports", json={"upload": run}).status_code == 400
        assert client.post("/KEY/procedure", json={"name": f"{run}/procedure.yaml"}).status_code == 400
        assert client.post("/KEY/start", json=START | {"bench": f"{run}/bench.yaml"}).status_code == 400
    assert client.get("/KEY/live/../outside/state").status_code == 400
    assert client.get("/KEY/assets/..%2Fserver.py").status_code == 404
    assert (sorted(outside.rglob("*")), runs_in(lab)) == (before, [])


def test_a_link_out_of_the_folder_is_not_followed(client, lab):
    outside = shutil.copytree(FIXTURE, lab.parent / "outside" / "run").parent
    try:
        (lab / "runs").symlink_to(outside)
    except OSError:
        pytest.skip("this account can't make links")
    assert client.get("/KEY/runs").json["runs"] == []
    assert "leads out" in client.post("/KEY/start", json=START).json["problems"][0]["text"]


@pytest.mark.parametrize(
    "name", ["../x.csv", "/x.csv", "a/../../x.csv", "..\\x.csv", "C:x.csv", "NUL.csv", ""]
)
def test_an_upload_stays_in_its_own_folder(client, lab, name):
    assert upload(client, {name: b"1,2"})[1][0].status_code == 400
    assert [path for path in lab.parent.rglob("*") if path.is_file()] == []


def test_an_upload_is_never_a_bench_or_a_run(client, lab):
    bench = b"smu: {driver: 'mine.py:Smu', resource: 'TCPIP0::127.0.0.1::1::SOCKET'}"
    run = {
        name: (FIXTURE / name).read_bytes() for name in ("manifest.json", "events.jsonl", "procedure.yaml")
    }
    name, _ = upload(client, run | {"bench.yaml": bench, "mine.py": DRIVER.encode()})
    assert client.get("/KEY/choices").json["benches"] == ["simulated"]
    assert client.post("/KEY/probe", json={"bench": f"uploads/{name}/bench.yaml"}).status_code == 400
    assert client.post("/KEY/resume", json={"run": f"uploads/{name}"}).status_code == 400
    client.post("/KEY/reports", json={"upload": name})
    assert list(lab.rglob("loaded")) == []


def test_a_form_can_not_be_saved_as_a_bench(client, lab):
    answer = client.post("/KEY/save", json={"procedure": QUICK | {"smu": {"driver": "mine.py:Smu"}}}).json
    assert answer["problems"][0]["key"] == "smu"
    assert list(lab.rglob("*.yaml")) == []


def test_a_large_upload_is_refused_before_it_is_sent(lab):
    with App(Folder(lab)) as app:
        address = urlsplit(app.url)
        connection = http.client.HTTPConnection(address.netloc, timeout=60)
        connection.request(
            "PUT", f"{address.path}uploads/x?name=a.csv", headers={"Content-Length": "50000001"}
        )
        assert connection.getresponse().status == 413
        connection.close()
        with pytest.raises(InputError, match="choose another"):
            App(Folder(lab), address.port)


def test_a_file_with_no_curve_is_named_with_its_cause(client):
    name, _ = upload(client, {"notes.txt": b"Nothing here."})
    assert "\nnotes.txt: no I-V curve" in client.post("/KEY/reports", json={"upload": name}).json["error"]


def test_problems_name_their_fields(client):
    procedure = {"limits": {"voltage": "0.8"}, "measure": [{"voc": {}}, {"sweep": {"points": "many"}}]}
    problems = client.post("/KEY/check", json=START | {"procedure": procedure}).json["problems"]
    assert [each["key"] for each in problems] == [
        "limits.voltage",
        "limits.current",
        "measure[2].sweep.points",
    ]


@pytest.mark.parametrize("name", shipped_names("procedures"))
def test_a_procedure_means_the_same_after_the_form(client, lab, name):
    procedure = client.post("/KEY/procedure", json={"name": name}).json["procedure"]
    saved = client.post("/KEY/save", json={"procedure": procedure}).json["saved"]
    original, copy = (
        validate(Procedure, read_yaml(path)) for path in (shipped_path("procedures", name), lab / saved)
    )
    assert copy == original


@pytest.mark.parametrize(
    "text", ["null", "a: b # c", "007", "[x], {y}", "é'\"<b>", "*x", "!!python/name:os", "a\nb: c"]
)
def test_users_text_stays_text_in_the_file(client, lab, text):
    procedure = QUICK | {"name": "../" + text, "sample": {"name": text}}
    path = lab / client.post("/KEY/save", json={"procedure": procedure}).json["saved"]
    assert (path.parent, read_yaml(path).data) == (lab / "procedures", procedure)


def test_saving_replaces_only_what_the_app_wrote(client, lab):
    (lab / "procedures").mkdir()
    (lab / "procedures" / "run.yaml").write_text("# mine")
    names = [client.post("/KEY/save", json={"procedure": QUICK}).json["saved"] for _ in range(2)]
    assert names == ["procedures/run-2.yaml"] * 2
    assert (lab / "procedures" / "run.yaml").read_text() == "# mine"


def test_a_run_of_the_first_format_is_listed_with_its_numbers(client, lab):
    shutil.copytree(FIXTURE, lab / "runs" / "old")
    assert [run["run"] for run in client.get("/KEY/runs").json["runs"]] == ["runs/old"]
    (row,) = client.post("/KEY/headline", json={"run": "runs/old"}).json["rows"]
    assert (row["At"][:12], row["Voc"][:4]) == (
        "25 °C, 1 sun",
        "0.53",
    )  # The fixture's own Voc step reads 0.53 V.


def test_verify_lists_its_checks_and_keeps_its_trace_in_the_folder(client, lab):
    found = client.post(
        "/KEY/verify", json={"bench": "simulated", "resistor": "1 kohm", "channels": "1"}
    ).json
    assert found["passed"]
    assert {check["role"] for check in found["checks"]} >= {"smu", "stage", "light", "switch"}
    assert (lab / found["trace"]).stat().st_size > 0
