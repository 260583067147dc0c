"""Works formulas out over a whole session, as a window would, for a command that has no window."""

from collections.abc import Mapping

from groundstation.analysis.recipes import VALUE, Recipes
from groundstation.analysis.workbench import Workbench
from groundstation.telemetry.block import Block
from groundstation.telemetry.dictionary import Formula
from groundstation.telemetry.history import History, topic_info


def add_formulas(history: History, formulas: Mapping[str, Formula]) -> list[str]:
    """Their channels replace any of the same name, in memory. It returns why any gives no channel."""
    recipes = Recipes(formulas, {topic: topic_info(series) for topic, series in history.series.items()})
    bench = Workbench(lambda queries: list(map(history.answer, queries)), is_live=False)
    bench.begin_round()
    worked = {topic: bench.log(recipe).read() for topic, recipe in recipes.by_topic.items()}
    history.forget(worked.keys() & history.series.keys())
    for topic, (time, values) in worked.items():
        if len(time):
            info = recipes.topics[topic]
            history.append(
                Block.at(topic, time, {VALUE: values}), info.vehicles, {VALUE: info.fields[0].units}
            )
    return [f"The derived channel {name} is left out: {why}." for name, why in recipes.problems.items()]
