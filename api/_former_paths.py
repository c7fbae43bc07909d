"""Module paths of earlier releases, which labs' scripts, drivers and stored benches may still name."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_RENAMED = {
    "analysis.algebra": "analysis.numerics.linear_algebra",
    "analysis.clipping": "analysis.readings.artefacts",
    "analysis.screening": "analysis.readings.classification",
    "analysis.measured": "analysis.readings.key_points",
    "analysis.fit_model": "analysis.fit.model",
    "analysis.fitting": "analysis.fit.single_diode",
    "analysis.intervals": "analysis.fit.noise",
    "analysis.shape": "analysis.fit.misfit",
    "analysis.predictions": "analysis.formulas.comparison",
    "analysis.predict": "analysis.formulas.from_parameters",
    "analysis.series_results": "analysis.series.results",
    "analysis.series_sample": "analysis.series.grouping",
    "analysis.series_screen": "analysis.series.consistency",
    "analysis.series_sweeps": "analysis.series.sweeps",
    "analysis.series_light": "analysis.series.light",
    "analysis.series_isotherm": "analysis.series.isotherm",
    "analysis.series_temperature": "analysis.series.temperature",
    "analysis.translation": "analysis.series.iec60891",
    "analysis.series_translation": "analysis.series.iec60891_coefficients",
    "instruments.smu": "instruments.smus.scpi_smu",
    "instruments.smu_models": "instruments.smus.models",
    "storage.run_format": "storage.runs.format",
    "storage.run_reader": "storage.runs.reader",
    "storage.run_writer": "storage.runs.writer",
    "storage.run_index": "storage.runs.index",
    "storage.run_curves": "storage.runs.curves",
    "procedures.awake": "procedures.safety.keep_awake",
    "procedures.resources": "procedures.safety.addresses",
    "procedures.sweep_shape": "procedures.plan.sweep_voltages",
    "procedures.estimate": "procedures.plan.duration",
    "procedures.rig": "procedures.control.open_bench",
    "procedures.reference": "procedures.control.reference_cell",
    "procedures.patience": "procedures.safety.second_try",
    "procedures.running": "procedures.run.start",
    "procedures.conduct": "procedures.run.safe_ending",
    "procedures.runner": "procedures.run.step_loop",
    "procedures.service": "procedures.commands.probe_and_off",
    "procedures.serving": "procedures.commands.simulate",
    "procedures.calibration": "procedures.commands.calibrate",
    "procedures.scaffold": "procedures.commands.init",
    "report.curve_figures": "report.figures.curve",
    "report.family_figures": "report.figures.family",
    "report.matrix_figures": "report.figures.matrix",
    "report.paper_figures": "report.figures.papers",
    "report.quantities": "display.numbers",
    "report.run_figures": "report.figures.run",
    "report.series_figures": "report.figures.series",
}


class FormerPaths:
    """An import hook, asked last. A module that was not renamed is looked for one folder further down."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        if not package.startswith("ivbench."):
            return None
        if renamed := _RENAMED.get(name.removeprefix("ivbench.")):
            return self._alias(name, f"ivbench.{renamed}")
        from pathlib import Path  # Here, since it would double the time of `import ivbench`.

        for folder in path or ():
            for file in Path(folder).glob(f"*/{module}.py"):
                return self._alias(name, f"{package}.{file.parent.name}.{module}")
        return None

    def _alias(self, former: str, present: str) -> ModuleSpec:
        return ModuleSpec(former, self, loader_state=present)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
