"""The Measure screen: the form, its check, and the run that it starts."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from flask import Blueprint, Response

from ivbench import _commands, _prompts
from ivbench.app.folder import Folder
from ivbench.app.form import problems_of, procedure_form, spelt_out
from ivbench.app.messages import Answer, chosen_bench, sent
from ivbench.app.runs import Runs
from ivbench.configs import shipped_names
from ivbench.display.words import count_text, duration_text
from ivbench.procedures.plan.campaign import check
from ivbench.report.live.view import LiveRun, live_document
from ivbench.report.page import to_json
from ivbench.storage import InputError
from ivbench.storage.reading.limits import MAX_BYTES


class _Measure:
    def __init__(self, folder: Folder, runs: Runs) -> None:
        self._folder, self._runs = folder, runs
        self._view = lru_cache(maxsize=2)(LiveRun)

    def choices(self) -> Answer:
        folder = self._folder
        return {
            "folder": str(folder.root),
            "benches": list(folder.benches()),
            "first_bench": folder.first_bench(),
            "procedures": list(folder.procedures()),
            "form": procedure_form(),
            "limits": {"bytes": MAX_BYTES},
        }

    def procedure(self) -> Answer:
        procedure = spelt_out(self._folder.read_procedure(sent("name")), procedure_form())
        return {"procedure": procedure, "shipped": sent("name") in shipped_names("procedures")}

    def _with_draft(self, work: Callable[[Path], Answer]) -> Answer:
        with self._folder.draft(sent("procedure")) as draft:
            try:
                return work(draft)
            except InputError as error:
                return {"problems": problems_of(error, draft)}

    def check(self) -> Answer:
        def work(draft: Path) -> Answer:
            campaign = check(draft, bench.path)
            steps = count_text(len(campaign.steps), "step")
            times = dict.fromkeys(map(duration_text, (campaign.seconds, campaign.longest_seconds)))
            return {"estimate": " ".join([f"{steps}, about {' to '.join(times)}.", *campaign.remarks()])}

        bench = chosen_bench(self._folder)
        return self._with_draft(work)

    def save(self) -> Answer:
        return self._with_draft(
            lambda draft: {"saved": self._folder.name_of(self._folder.save_procedure(draft))}
        )

    def start(self) -> Answer:
        def work(draft: Path) -> Answer:
            sample = check(draft, bench.path).procedure.sample.name
            run = self._runs.start(draft, sample, bench, speed)
            self._folder.note_bench(sent("bench"))
            return {"run": run}

        bench, speed = chosen_bench(self._folder), sent("speed")
        if not isinstance(speed, int | float | None):
            raise InputError("the speed must be a number")
        return self._with_draft(work)

    def resume(self) -> Answer:
        return {"run": self._runs.resume(sent("run"))}

    def stop(self) -> Answer:
        _commands.stop(self._runs.path(sent("run")))
        return {}

    def answer(self) -> Answer:
        for folder in self._runs.questions():
            _prompts.answer(folder, str(sent("ticket")), str(sent("text")))
        return {}

    def going(self) -> Answer:
        return {
            "runs": list(self._runs.going()),
            "question": next(iter(self._runs.questions().values()), None),
        }

    def live_page(self, run: str) -> Response:
        self._runs.path(run)
        return Response(live_document(), mimetype="text/html")

    def live_part(self, run: str, part: str) -> Response:
        view = self._view(self._runs.path(run))
        return Response(
            to_json(view.state() if part == "state" else view.results()), mimetype="application/json"
        )


def measure_routes(folder: Folder, runs: Runs) -> Blueprint:
    routes, screen = Blueprint("measure", __name__), _Measure(folder, runs)
    for question in (screen.choices, screen.going):
        routes.get(f"/{question.__name__}")(question)
    for order in (
        screen.procedure,
        screen.check,
        screen.save,
        screen.start,
        screen.resume,
        screen.stop,
        screen.answer,
    ):
        routes.post(f"/{order.__name__}")(order)
    routes.get("/live/<path:run>/page")(screen.live_page)
    routes.get("/live/<path:run>/<any(state, results):part>")(screen.live_part)
    return routes
