"""The YAML file that lists each data file's conditions."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ivbench.storage.errors import InputError
from ivbench.storage.reading.overrides import Overrides, parse_override
from ivbench.storage.reading.words.labels import pixel_in
from ivbench.storage.yaml_file import Location, read_yaml

_ALIASES = {"intensity": "irradiance", "name": "sample"}


class ConditionsFile:
    """Values for all files at the top, and for some under `files`, by name or by a pattern like `dark*`."""

    def __init__(self, path: Path) -> None:
        self._document = read_yaml(path)
        self.source = str(path)
        self._folder = path.resolve().parent
        top = self._mapping(self._document.data, ())
        key = next((key for key in top if key.lower() == "files"), "files")
        self._common = self._overrides({name: value for name, value in top.items() if name != key}, ())
        self._named: dict[str, Overrides] = {}
        self._patterns: dict[str, Overrides] = {}
        for name, values in self._mapping(top.get(key, {}), (key,)).items():
            is_pattern = any(mark in name for mark in "*?[") and not self._exists(name)
            entries = self._patterns if is_pattern else self._named
            entries[_plain(name)] = self._overrides(self._mapping(values, (key, name)), (key, name))
        conditions = [(entry.temperature, entry.irradiance) for entry in self._named.values()]
        self._all_alike = len(conditions) > 1 and len(set(conditions)) == 1
        self._unused = {_plain(name): (key, name) for name in top.get(key) or {}}

    def overrides_for(self, path: Path) -> Overrides:
        """A file's own entry wins over patterns, and a later pattern over an earlier one."""
        parts = _plain(str(path.absolute())).split("/")
        tails = ["/".join(parts[-count:]) for count in range(1, len(parts) + 1)]
        patterns = [key for key in self._patterns if fnmatchcase(tails[: key.count("/") + 1][-1], key)]
        own = [self._named[tail] for tail in tails if tail in self._named]
        found = self._common
        for entry in (*(self._patterns[key] for key in patterns), *own):
            found = entry.over(found)
        for tail in tails:
            self._unused.pop(tail, None)
        # Listing each file's temperature or light is how a folder becomes a series, unless it is a batch.
        is_batch = found.group or found.substrate or self._all_alike
        if not is_batch and any(
            entry.temperature is not None or entry.irradiance is not None for entry in own
        ):
            return replace(found, series=f"{path.absolute().parent.name} {pixel_in(path.stem)}".strip())
        return found

    def unmatched(self) -> list[str]:
        """A line for each listed file that does not exist: most likely a misspelt name."""
        return [
            f"line {self._document.line(location)} lists {location[1]}, but there is no such file"
            for key, location in self._unused.items()
            if key in self._named and not self._exists(location[1])
        ]

    def _exists(self, name: str) -> bool:
        try:
            return (self._folder / name.replace("\\", "/")).exists()
        except OSError:
            return False

    def _mapping(self, value: Any, location: Location) -> dict[str, Any]:
        if value != "" and not isinstance(value, dict):
            example = "cell.csv: {temperature: 25 C}" if len(location) == 1 else "temperature: 25 C"
            raise InputError(
                self._document.describe(location, f"expected keys and values, such as '{example}'")
            )
        return value or {}

    def _overrides(self, values: dict[str, Any], location: Location) -> Overrides:
        parsed, origins = {}, {}
        for key, value in values.items():
            name = key.lower().replace("-", "_").replace(" ", "_")
            name = _ALIASES.get(name, name)
            try:
                if name in parsed:
                    raise ValueError(f"{name} is given twice")
                parsed[name] = parse_override(name, value)
            except ValueError as error:
                raise InputError(self._document.describe((*location, key), str(error))) from None
            origins[name] = self._document.path.name
        return Overrides(**parsed, origins=origins)


def _plain(name: str) -> str:
    """Names as Windows compares them."""
    return name.replace("\\", "/").removeprefix("./").casefold()
