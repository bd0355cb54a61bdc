"""What a re-plan changes for each crew."""

from collections import defaultdict
from dataclasses import dataclass, replace

from lastmile.domain.calls import NextTask, needs_a_call
from lastmile.domain.plan import Task
from lastmile.domain.publication import PublishedPlan
from lastmile.report.run_sheets import Step, run_sheets
from lastmile.report.wording import counted


@dataclass(frozen=True)
class RouteChange:
    """One run sheet's tasks still to come, before and after a re-plan."""

    title: str
    noun: str
    """What operators call one of its tasks."""
    before: list[Step]
    after: list[Step]

    @property
    def needs_a_call(self) -> bool:
        """Whether the very next task has changed so much that the crew must be told."""
        if not self.before or not self.after:
            return bool(self.before or self.after)
        return needs_a_call(_as_next_task(self.before[0]), _as_next_task(self.after[0]))

    @property
    def is_news(self) -> bool:
        """Whether the two differ in anything but forecasts."""
        return _as_printed(self.before) != _as_printed(self.after)

    @property
    def places_taken_away(self) -> list[str]:
        """The names of the places to which the route led, and no longer does."""
        kept = {step.place.name for step in self.after if step.place}
        former = dict.fromkeys(step.place.name for step in self.before if step.place)
        return [name for name in former if name not in kept]

    def __str__(self) -> str:
        return f"{self.title}: {self.news}"

    @property
    def news(self) -> str:
        """The change, in one sentence."""
        if not self.after:
            return f"no more {self.noun}s (was {len(self.before)})."
        to_come = f"{counted(len(self.after), self.noun)} to come"
        if _route(self.before) != _route(self.after):
            former_count = "" if len(self.before) == len(self.after) else f" (was {len(self.before)})"
            return f"{self._news_of_next_task()}; {to_come}{former_count}."
        if self.needs_a_call:
            return f"{self._news_of_next_task()}; the same {to_come}."
        return f"the same {to_come}, with other times or numbers."

    @property
    def headline(self) -> str:
        """What has become of the very next task, short enough to read at the wheel."""
        if not self.after:
            return f"You have no more {self.noun}s."
        if not self.before:
            return f"Next is {_places(self.after[0])}."
        if _way(self.before[0]) != _way(self.after[0]):
            return f"Next is now {_places(self.after[0])}, not {_places(self.before[0])}."
        return f"Your next {self.noun} {'has another time or order' if self.needs_a_call else 'stays as it is'}."

    def _news_of_next_task(self) -> str:
        new = self.after[0]
        if not self.before:
            return f"next is now {_time_and_places(new)}"
        old = self.before[0]
        if not self.needs_a_call:
            return f"next is still {_time_and_places(new)}"
        if _way(old) != _way(new):
            return f"next is now {_time_and_places(new)}, not {_time_and_places(old)}"
        return f"next is still {_places(new)}, but {' and '.join(_differences(old, new))}"


def route_changes(before: PublishedPlan, after: PublishedPlan) -> list[RouteChange]:
    """The sheets whose tasks to come differ. Crews who get the same news are told together.

    The tasks of both versions must have their states of the moment from which `after` holds.
    """
    old = _steps_to_come(before, after.start.minute)
    new = _steps_to_come(after, after.start.minute)
    by_news: dict[str, list[RouteChange]] = defaultdict(list)
    for title in new | old:
        change = RouteChange(title, after.traits.task_noun, old.get(title, []), new.get(title, []))
        if change.is_news:
            by_news[change.news].append(change)
    return [replace(alike[0], title=" + ".join(change.title for change in alike)) for alike in by_news.values()]


def _steps_to_come(published: PublishedPlan, minute: float) -> dict[str, list[Step]]:
    """The open tasks, by the title of their sheet. A dropped one that is still ahead counts, until its crew is told."""

    def is_to_come(task: Task) -> bool:
        return task.state == "open" or (task.state == "dropped" and task.minute >= minute)

    return {
        sheet.title: [step for step in sheet.steps if step.task and is_to_come(step.task)]
        for sheet in run_sheets(published)
    }


def _task_of(step: Step) -> Task:
    assert step.task is not None
    return step.task


def _as_next_task(step: Step) -> NextTask:
    task = _task_of(step)
    return NextTask(task.as_it_ran().minute, _way(step), task.target, task.limit)


def _way(step: Step) -> tuple[str, str, str]:
    """Where a task leads, from where, and how. A person must also hear that they now drive and no longer ride."""
    task = _task_of(step)
    return task.kind, task.origin, task.destination


def _route(steps: list[Step]) -> list[tuple[str, str, str]]:
    return [_way(step) for step in steps]


def _as_printed(steps: list[Step]) -> list[object]:
    """What a run sheet says of the steps, without its forecasts."""
    return [(_way(step), f"{step.starts:%H:%M}", step.action, step.detail, step.upkeep) for step in steps]


def _differences(old: Step, new: Step) -> list[str]:
    """How a task at the same place has changed, as clauses."""
    old_terms = _terms(old)
    return [
        f"its {name} is now {value} (was {old_terms[name]})"
        for name, value in _terms(new).items()
        if value != old_terms[name]
    ]


def _terms(step: Step) -> dict[str, object]:
    task = _task_of(step)
    limit = "a full van" if task.limit is None else task.limit
    return {"time": f"{step.starts:%H:%M}", "target": task.target, "limit": limit}


def _time_and_places(step: Step) -> str:
    return f"{step.starts:%H:%M} {_places(step)}"


def _places(step: Step) -> str:
    return " to ".join(place.name for place in (step.origin, step.place) if place)
