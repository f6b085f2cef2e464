"""Which database to log to, when the one at hand was made by another version of MLflow.

MLflow migrates an older database as it opens it, and the MLflow that made the database then refuses
it. So the schema is read here first, and only a database that thinbeam made is ever migrated.
"""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

import mlflow
from alembic.script import ScriptDirectory
from mlflow.store.db.utils import _get_alembic_config, _upgrade_db
from sqlalchemy import Engine, NullPool, create_engine, inspect, text

from pipeline.errors import require
from pipeline.experiment.tracking.provenance import PROCESS_TAG
from pipeline.mlflow_plugin import SQLITE
from pipeline.records import atomic_path

_TAGS_OF_EVERY_RELEASE = {"stage", PROCESS_TAG}


def substitute_for(database: Path) -> Path:
    """The file that takes the runs which `database` cannot."""
    return database.with_suffix(".thinbeam.db")


def usable_file(database: Path) -> Path:
    """This SQLite file if MLflow can open it without harm, or else its substitute.

    An older file that thinbeam made is backed up and migrated.
    """
    if _prepare(database, made_here=False):
        return database
    substitute = substitute_for(database)
    require(
        _prepare(substitute, made_here=True),
        f"{substitute} is not a database that MLflow {mlflow.__version__} can open: move it away.",
    )
    return substitute


def require_current(uri: str) -> None:
    """Refuse a database server whose schema MLflow would migrate. We cannot back one up."""
    require(
        _is_current(create_engine(uri, poolclass=NullPool)),
        f"The database of MLFLOW_TRACKING_URI is not one of MLflow {mlflow.__version__}, and is "
        "left as it is. Name its MLflow server there, or unset the variable to log in this folder.",
    )


def _prepare(database: Path, *, made_here: bool) -> bool:
    """Migrate the file if that is needed and allowed, and say whether MLflow may now open it."""
    engine = create_engine(f"{SQLITE}{database.as_posix()}", poolclass=NullPool)
    if not database.exists() or _is_current(engine) or _is_half_made(engine):
        return True
    revision = _revision(engine)
    if revision not in _revisions() or not (made_here or _made_by_thinbeam(engine)):
        return False
    backup = database.with_name(f"{database.name}.{revision}.backup")
    with (
        atomic_path(backup) as scratch,
        closing(sqlite3.connect(database)) as source,
        closing(sqlite3.connect(scratch)) as copy,
    ):
        source.backup(copy)
    print(f"Migrating {database} to MLflow {mlflow.__version__}. Its old form is in {backup}.")
    _upgrade_db(engine)
    return True


@cache
def _revisions() -> list[str]:
    """The revisions of the schema that the installed MLflow knows, with its own first."""
    scripts = ScriptDirectory.from_config(_get_alembic_config(db_url=""))
    return [script.revision for script in scripts.walk_revisions()]


def _revision(engine: Engine) -> str:
    if not inspect(engine).has_table("alembic_version"):
        return ""
    return "".join(_column(engine, "SELECT version_num FROM alembic_version"))


def _is_current(engine: Engine) -> bool:
    """Whether the database is empty, or has the schema of the installed MLflow."""
    return not inspect(engine).get_table_names() or _revision(engine) == _revisions()[0]


def _is_half_made(engine: Engine) -> bool:
    """Whether MLflow was stopped as it made the database, before it added a first experiment."""
    return (
        {"experiments", "runs"} <= set(inspect(engine).get_table_names())
        and _revision(engine) in ("", *_revisions())
        and not _column(engine, "SELECT name FROM experiments")
    )


def _made_by_thinbeam(engine: Engine) -> bool:
    """Whether the first run is thinbeam's or, where there is no run, the first experiment.

    A user's database may hold runs of thinbeam too, but they came after the user's own.
    """
    first_run = "SELECT run_uuid FROM runs ORDER BY start_time LIMIT 1"
    if _column(engine, first_run):
        tags = _column(engine, f"SELECT key FROM tags WHERE run_uuid = ({first_run})")
        return set(tags) >= _TAGS_OF_EVERY_RELEASE
    return _column(engine, "SELECT name FROM experiments WHERE experiment_id = 1") == ["thinbeam"]


def _column(engine: Engine, query: str) -> list[str]:
    with engine.connect() as connection:
        return list(connection.scalars(text(query)))
