"""Compose a config with Hydra, and check it before any work starts."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from dtot.arrays import as_count
from dtot.errors import InputError
from dtot.pipeline.schema import SUPPLIED, Root
from dtot.pipeline.sources import PACKAGED, FolderSource
from dtot.pipeline.targets import check_keys

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, YAMLError)


def open_hydra(folders: Sequence[str] = ()) -> Hydra:
    """A Hydra that searches `folders`, then our configs, then its own. It leaves Hydra's global one alone."""
    version.setbase("1.3")
    ConfigStore.instance().store("dtot_schema", Root)
    SourcesRegistry.instance().register(FolderSource)
    search = create_config_search_path(None)
    for folder in folders:
        if not Path(folder).is_dir():
            raise InputError(f"The config folder {folder} does not exist.")
        search.prepend("command-line", f"dtot://{Path(folder).resolve()}", SearchPathQuery(provider="hydra"))
    search.prepend("main", f"dtot://{PACKAGED}", SearchPathQuery(provider="hydra"))
    return Hydra(task_name="dtot", config_loader=ConfigLoaderImpl(config_search_path=search))


def compose(overrides: Sequence[str]) -> dict[str, Any]:
    """The checked config of `dtot <overrides>`, as plain data."""
    try:
        return resolve(open_hydra().compose_config("config", list(overrides), RunMode.RUN, from_shell=False))
    except CONFIG_ERRORS as error:
        raise InputError(explain(error)) from error


def resolve(composed: DictConfig) -> dict[str, Any]:
    """Resolve and check a composed config."""
    own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
    if OmegaConf.get_type(composed) is not Root:  # a stored config, which may lack newer keys
        own = OmegaConf.merge(Root, own)  # type: ignore[assignment]
    if missing := sorted(OmegaConf.missing_keys(own)):
        raise InputError(f"{missing[0]} has no value. Set it with {missing[0]}=…")
    config: dict[str, Any] = OmegaConf.to_container(own, resolve=True)  # type: ignore[assignment]
    for group in SUPPLIED:
        if not isinstance(config[group], dict) or "_target_" not in config[group]:
            raise InputError(f"The chosen {group} has no _target_, the function or class that builds it.")
        check_keys(group, config[group])
    as_count(config["seed"], "seed", least=0)
    return config


def explain(error: BaseException) -> str:
    """One message for an error of Hydra, OmegaConf or YAML, without the details of their insides."""
    cause = error.__cause__ or error.__context__
    if isinstance(cause, InputError):
        return str(cause)
    if (unknown := _unknown_key(error)) is not None:
        return unknown
    if isinstance(error, OverrideParseException):
        return (
            f"The argument {error.override} cannot be read as key=value. A value with brackets, commas or "
            """non-ASCII letters needs two pairs of quotes: "key='value'". See dtot --help."""
        )
    if "Could not find 'hydra/launcher/submitit" in str(error):
        return 'The submitit launchers are an extra: install dtot with pip install ".[slurm]".'
    text = re.split(r"\s*(?:Config search path:|See https://|\n\s+full_key:)", str(error))[0]
    text = re.sub(r"\s*\n+\s*(\d\. )?", ". ", text.replace(":\n\t", ": ").replace("\n\t", ", "))
    if isinstance(error, OmegaConfBaseException) and getattr(error, "full_key", None):
        text = f"{error.full_key}: {text}"
    if isinstance(cause, OmegaConfBaseException) and str(cause).splitlines()[0] not in text:
        text += f": {str(cause).splitlines()[0]}"
    return text.replace("Error merging override", "In").strip()


def _unknown_key(error: BaseException | None) -> str | None:
    """Name the misspelt key behind `error`, and the keys that exist beside it."""
    while error is not None:
        if isinstance(error, OmegaConfBaseException) and re.match(r"Key '.*' (is )?not in", str(error)):
            node, key, full_key = (getattr(error, name, None) for name in ("parent_node", "key", "full_key"))
            known = [str(name) for name in node or () if name not in ("_target_", "hydra")]
            close = difflib.get_close_matches(str(key), known, n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            beside = f"The keys there are {', '.join(known)}." if known else "The chosen option has no keys."
            return f"There is no key {full_key}.{hint} {beside}"
        error = error.__cause__ or error.__context__
    return None
