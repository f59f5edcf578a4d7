"""Valid YAML and JSON are read as they stand, and repaired only if they would be refused."""

import json

import pytest
import yaml

import qgraph as qg

NAMES = ["Bob’s", "in\xa01", "𝜙", "a\u200bb", "“A”", "a\u2028b", "a\x85b", "a\tb"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("ending", ["yaml", "json"])
@pytest.mark.parametrize("escaped", [True, False])
def test_names_and_descriptions_are_kept(write, name, ending, escaped):
    data = {"description": f" “{name}” ", "matrix": [[1]], "inputs": [name], "state": {name: 1}}
    text = json.dumps(data, ensure_ascii=escaped, indent="\t", separators=(",", "\t:\t"))
    experiment = qg.load(write(text, "in.json"))
    assert experiment.setup.inputs == (name,)
    qg.save(path := write("", f"out.{ending}"), experiment)
    parse = json.loads if ending == "json" else yaml.safe_load
    assert parse(path.read_text("utf-8"))["description"] == data["description"]
    assert qg.load(path).setup.inputs == (name,)


def test_an_apostrophe_within_quotes(write):
    experiment = qg.load(write("matrix: [[“1”]]\ninputs: ['Bob’s']\nstate: [1]"))
    assert experiment.setup.inputs == ("Bob’s",)


@pytest.mark.parametrize(
    "text",
    [
        "matrix: [[“3/5”]]\ninputs: [‘A’]\nstate: [1]",
        "matrix:\xa0[[3/5]]\ninputs: [A]\nstate:\n\xa0\xa0A: 1",
        "matrix: [[3/5]]\ninputs: [A]\nstate:\n\xa0\xa0A: 1",
        "description: “a: b”\nmatrix: [[3/5]]\ninputs: [A]\nstate: [1]\n\x1a",
        "{\n\t“matrix”: [[“3/5”]],\n\t“inputs”: [“A”],\n\t“state”: [1]\n}",
        'description: "\\ud835\\udf19"\nmatrix: [[3/5]]\ninputs: [A]\nstate: [1]',
    ],
)
def test_files_from_a_word_processor(write, text):
    experiment = qg.load(write(text))
    assert experiment.setup.inputs == ("A",)
    assert str(experiment.run()[1]) == "9/25"


def test_a_fault_in_json_has_its_line(write):
    with pytest.raises(qg.QGraphError, match="line 3: .*given twice, first on line 2"):
        qg.load(write('{\n"matrix": [[1]],\n"matrix": [[0]]}'))
