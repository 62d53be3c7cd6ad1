from hypothesis import given, settings
from hypothesis import strategies as st

from labapp.files.protocol_file import parse_protocol, protocol_yaml
from protocols.check import check
from protocols.document import Protocol
from protocols.equipment import Equipment
from protocols.sentences import VERBS, Sentence, parse_sentence
from protocols.sequencer import Sequencer
from tests.protocols.ideal_cell import LIMITS, IdealBench, checked


def amounts(low, high, *forms):
    return st.builds(
        str.format,
        st.sampled_from(forms),
        st.integers(round(low * 100), round(high * 100)).map(lambda n: n / 100),
    )


# About a fifth of the values lie past a limit.
currents = amounts(0.1, 2.4, "{} A", "{}C", "up to {}C", "50 % of {}C")
levels = currents | amounts(0.5, 7, "{} W")
voltages = amounts(2.9, 4.3, "{} V") | st.sampled_from(["min voltage", "max voltage"])
times = amounts(0.2, 30, "{} s")
temperatures = amounts(-5, 55, "{} degC")
ends = st.lists(
    voltages
    | currents
    | temperatures
    | amounts(0.01, 0.05, "{} Ah", "{} Wh")
    | amounts(1, 99, "{} % SOC", "{} mV/min"),
    min_size=1,
    max_size=3,
).map(" or ".join)
counts = st.integers(1, 3).map(str)
switch = st.just("yes")
logs = amounts(0.5, 9, "{} s", "{} mV", "{} s or 20 mA")


def sentences_of(kinds, required, **optional):
    slots = st.fixed_dictionaries(required, optional=optional | {"log": logs})
    return st.builds(Sentence, st.sampled_from(kinds), slots)


sentences = st.one_of(
    sentences_of(["charge", "discharge"], {"level": levels, "duration": times}, hold=voltages, until=ends),
    sentences_of(["discharge"], {"level": amounts(0.5, 9, "{} ohm"), "duration": times}, measure=switch),
    sentences_of(["hold"], {"level": voltages, "duration": times}, limit=currents, until=ends),
    sentences_of(["rest"], {"duration": times}, until=ends),
    sentences_of(
        ["charge pulses", "discharge pulses"], {"level": levels, "width": times, "times": counts}, gap=times
    ),
    sentences_of(
        ["charge wave", "discharge wave"],
        {"low": currents, "high": currents, "period": times, "duration": times},
    ),
    sentences_of(
        ["profile"],
        {"profile": st.sampled_from(["fuds", "dst"]), "peak": levels, "duration": amounts(30, 90, "{} s")},
        clamp=voltages,
        clip=switch,
        regeneration=currents,
        levels=st.just("5"),
    ),
    sentences_of(
        ["markov"], {"low": currents, "high": currents, "duration": times}, seed=counts, clamp=voltages
    ),
    sentences_of(["temperature"], {"level": temperatures}),
)
conditions = st.sampled_from(["voltage < 3.6 V", "soc > 50 %", "time > 20 s", "cycle > 2", "empty"])


def blocks(entries):
    steps = st.lists(entries, min_size=1, max_size=3)
    every = st.fixed_dictionaries({"every": counts, "steps": steps, "else": steps})
    return st.one_of(
        st.fixed_dictionaries({"repeat": counts, "steps": steps}, optional={"until": conditions}),
        st.fixed_dictionaries({"repeat": counts, "steps": st.lists(every, min_size=1, max_size=1)}),
        st.fixed_dictionaries({"if": conditions, "steps": steps, "else": steps}),
        st.fixed_dictionaries({"each": st.just("x"), "in": st.just("1; 2"), "steps": steps}),
    )


def step_lists(texts):
    return st.lists(st.recursive(texts, blocks, max_leaves=5), min_size=1, max_size=3)


# The check decides what runs, so a step that it wrongly passes shows below.
accepted = sentences.map(str).map(lambda text: text if checked(text).program else "Discharge at 1 A for 3 s")
equipments = st.sampled_from([Equipment(), Equipment(load_modes=frozenset({"current"}))])
texts = st.text(st.characters(codec="utf-8", exclude_characters="\u00a0"), max_size=30)


@settings(max_examples=150)
@given(sentences)
def test_a_printed_sentence_parses_to_itself(sentence):
    assert parse_sentence(str(sentence)) == sentence


@given(
    step_lists(sentences.map(str) | texts), texts, st.dictionaries(st.sampled_from(["a", "no", "e1"]), texts)
)
def test_a_printed_protocol_parses_to_itself(steps, name, parameters):
    profiles = {"a: b.csv": "time_s,current_a\n0,1\n1,0\n"}
    protocol = Protocol.model_validate(
        {"name": name, "parameters": parameters, "steps": steps, "profiles": profiles}
    )
    assert parse_protocol(protocol_yaml(protocol)) == protocol


WORDS = sorted(
    {word for verb in VERBS.values() for word in verb.example.split()}
    | {"0", "-1", "%", "{x}", "(", ")", '"', "<", "or", ","}
)


@settings(max_examples=200)
@given(
    st.sampled_from(list(VERBS.values())),
    st.lists(st.sampled_from(WORDS) | texts, max_size=3),
    st.integers(0, 12),
)
def test_a_garbled_step_gets_a_message_and_never_a_crash(verb, noise, where):
    words = verb.example.split()
    found = checked(" ".join(words[:where] + noise + words[where + 1 :]))
    assert found.program or all(problem.path == "1" for problem in found.problems)


def started(steps, equipment, soc):
    found = check(Protocol.model_validate({"steps": steps}), LIMITS, equipment)
    return found.program and IdealBench(Sequencer(found.program), soc)


@settings(max_examples=50)
@given(step_lists(accepted), equipments, st.floats(0, 1))
def test_no_protocol_commands_anything_outside_the_limits(steps, equipment, soc):
    running = started(steps, equipment, soc)
    for _, decision in running.run(until_s=400).history if running else ():
        mode, value, direction, limit_v, limit_a, chamber_c = decision.set_point
        most_a = (2 if direction > 0 else 6) + 1e-8
        assert chamber_c is None or chamber_c <= 50
        assert mode == "rest" or (3 <= limit_v <= 4.2 and 0 <= limit_a <= most_a)
        assert {
            "rest": value == 0,
            "current": 0 <= value <= most_a,
            "voltage": 3 <= value <= 4.2,
            "power": value <= most_a * 4.2,
            "resistance": value >= 4.2 / most_a,
        }[mode]


@given(step_lists(accepted), equipments, st.floats(0, 1))
def test_a_sequencer_restored_at_every_sample_continues_identically(steps, equipment, soc):
    steady, restored = started(steps, equipment, soc), started(steps, equipment, soc)
    while steady and not steady.sequencer.finished and steady.time_s < 150:
        restored.restore()
        assert restored.tick() == steady.tick()
        assert restored.sequencer.save() == steady.sequencer.save()
