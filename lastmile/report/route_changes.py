"""What a re-plan changes for each crew."""

from collections import defaultdict
from dataclasses import dataclass, replace

from lastmile.domain.publication import PublishedPlan
from lastmile.report.run_sheets import Step, run_sheets
from lastmile.report.wording import counted


@dataclass(frozen=True)
class RouteChange:
    """One sheet's tasks still to come, before and after."""

    title: str
    noun: str
    before: list[Step]
    after: list[Step]

    @property
    def needs_a_call(self) -> bool:
        """Whether the very next task is another, and not just at another time."""
        return _route(self.before[:1]) != _route(self.after[:1])

    def __str__(self) -> str:
        return f"{self.title}: {self.news}"

    @property
    def news(self) -> str:
        if not self.after:
            return f"no more {self.noun}s (was {len(self.before)})."
        to_come = f"{counted(len(self.after), self.noun)} to come"
        if _route(self.before) == _route(self.after):
            return f"the same {to_come}, with other times or numbers."
        to_come += f" (was {len(self.before)})"
        if not self.needs_a_call:
            return f"next is still {_brief(self.after[0])}; {to_come}."
        instead = f", not {_brief(self.before[0])}" if self.before else ""
        return f"next is now {_brief(self.after[0])}{instead}; {to_come}."


def route_changes(before: PublishedPlan, after: PublishedPlan) -> list[RouteChange]:
    """The sheets that differ from the moment at which `after` holds. Those who get the same news are told together."""
    noun = after.traits.task_noun
    old, new = (_to_come(published, after.start.minute) for published in (before, after))
    changes = (RouteChange(title, noun, old.get(title, []), new.get(title, [])) for title in new | old)
    by_news: dict[str, list[RouteChange]] = defaultdict(list)
    for change in changes:
        if _as_told(change.before) != _as_told(change.after):
            by_news[change.news].append(change)
    return [replace(alike[0], title=" + ".join(one.title for one in alike)) for alike in by_news.values()]


def _to_come(published: PublishedPlan, minute: float) -> dict[str, list[Step]]:
    return {
        sheet.title: [step for step in sheet.steps if step.task and step.task.minute >= minute]
        for sheet in run_sheets(published)
    }


def _route(steps: list[Step]) -> list[object]:
    return [step.task and (step.kind, step.task.origin, step.task.destination) for step in steps]


def _as_told(steps: list[Step]) -> tuple[list[object], list[object]]:
    return _route(steps), [(f"{step.starts:%H:%M}", step.detail) for step in steps]


def _brief(step: Step) -> str:
    return f"{step.starts:%H:%M} " + " to ".join(place.name for place in (step.origin, step.place) if place)
