"""Run a sweep: skip what is finished, share out the rest, and sum up."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from branchnet.errors import InputError, counted, located
from branchnet.io.own_inputs import one_run
from branchnet.io.read.nested import read_toml
from branchnet.io.read.reading import read_bytes
from branchnet.io.read.sweep_file import Member, members_of
from branchnet.io.write.files import PathLike
from branchnet.sweeps import records
from branchnet.sweeps.cluster import Cluster, lost_scheduler
from branchnet.sweeps.jobs import Job, Outcome
from branchnet.sweeps.processes import Processes
from branchnet.sweeps.summary import Sweep
from branchnet.utilities import limits
from branchnet.utilities.arrays import whole_number
from branchnet.utilities.progress import Cancel, Progress, report, watched
from branchnet.utilities.threads import usable_cores
from branchnet.workflow.saving import chosen_formats, folder_for

# Each worker's next job is ready for it, and no more are held in memory.
_JOBS_A_WORKER = 2
_SECONDS_BETWEEN_LOOKS = 0.5
_log = logging.getLogger(__name__)


@one_run()
def sweep(
    source: PathLike | Mapping[str, Any],
    folder: PathLike | None = None,
    *,
    formats: str | Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Sweep:
    """Design a family of networks, each into a folder of its own. Run it again to resume.

    Args:
        source: A sweep file's path, or its tables as a dictionary. See docs/sweeps.md.
        folder: For the results. The default is exports/<the file's name>.
        formats: As in `save`. The default is the design's, or json, csv and svg.
        workers: How many local processes to use. The default is one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        progress, cancel: As in `design`. Finished designs are kept.

    Returns a `Sweep`, in which a design that failed has its error. Raises `InputError` for a bad
    sweep file.

    >>> ports = {"inlet": [0, 0], "outlets": [{"x": 3, "y": 1}], "flow": "1 L/min"}
    >>> base = {"fluid": {"name": "water"}, "network": ports}
    >>> sweep({"design": base, "vary": {"cost.alpha": [100, 1000]}}, "family").rows[1]["status"]
    'done'
    """
    if isinstance(source, Mapping):
        path, members = Path("sweep"), members_of(source, Path())
    else:
        tables = read_toml(path := Path(source))
        with located(path):
            members = members_of(tables, path.parent)
    if workers is not None and scheduler is not None:
        raise InputError("a cluster has its own workers; give either workers or a scheduler")
    count = usable_cores() if workers is None else whole_number("workers", workers, least=1)
    work = _Work(members, Path(folder or folder_for(path)), formats)
    if waiting := work.unfinished():
        pool = Processes(count) if scheduler is None else Cluster(scheduler)
        with closing(pool), watched(progress, cancel):
            work.run(waiting, pool)
    result = Sweep.of(work.folder, members, work.outcomes)
    result.save()
    return result


class _Work:
    def __init__(
        self, members: list[Member], folder: Path, formats: str | Iterable[str] | None
    ) -> None:
        self.members, self.folder = members, folder
        self.outcomes: dict[str, Outcome] = {}
        self._job = partial(
            Job.of,
            formats=None if formats is None else chosen_formats(formats),
            read=lru_cache(8)(partial(read_bytes, most=max(limits.TABLE_BYTES, limits.MESH_BYTES))),
        )

    def unfinished(self) -> list[Member]:
        earlier = (member for member in self.members if (self.folder / member.name).exists())
        for member in earlier:
            try:
                fingerprint = self._job(member).fingerprint()
            except InputError:
                continue
            if outcome := records.finished(self.folder / member.name, fingerprint):
                self.outcomes[member.name] = outcome
        if self.outcomes:
            _log.info("keeping %s from an earlier run", counted(len(self.outcomes), "design"))
        return [member for member in self.members if member.name not in self.outcomes]

    def run(self, members: list[Member], pool: Processes | Cluster) -> None:
        jobs = self._jobs(members)
        running: dict[Future[Outcome], tuple[Member, str]] = {}
        while True:
            report("designing the family", len(self.outcomes) / len(self.members))
            for member, job in islice(jobs, max(_JOBS_A_WORKER * pool.size() - len(running), 0)):
                running[pool.submit(job)] = member, job.fingerprint()
            if not running:
                return
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                if future.cancelled():
                    raise lost_scheduler()
                outcome = Outcome.of_error(e) if (e := future.exception()) else future.result()
                self._keep(*running.pop(future), outcome)

    def _jobs(self, members: list[Member]) -> Iterator[tuple[Member, Job]]:
        for member in members:
            try:
                yield member, self._job(member)
            except InputError as error:
                self._keep(member, "", Outcome.of_error(error))

    def _keep(self, member: Member, fingerprint: str, outcome: Outcome) -> None:
        records.store(self.folder / member.name, member, fingerprint, outcome)
        self.outcomes[member.name] = outcome._replace(files={})
        done = len(self.outcomes)
        _log.info("%d of %d: %s: %s", done, len(self.members), member.name, outcome.status)
