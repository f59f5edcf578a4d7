"""Wrong calls. mypy must reject each line that has a comment, with that code, and no other."""

import qgraph as qg

splitter = qg.interferometers.beam_splitter()
pair = qg.fock(1, 1)

qg.probabilities(pair, splitter)  # arg-type
qg.probabilities(splitter, pair, detectors=0.9)  # arg-type
qg.probabilities(splitter, pair, pulses={"A": qg.Detector()})  # dict-item
qg.sample(splitter, pair, 10, overlap=0.9)  # call-arg
qg.sample(splitter, pair, 1e4)  # arg-type
qg.probability(splitter, pair, (1, 1), herald={"C": 1})  # call-arg
qg.fock(0.5)  # arg-type
qg.Mirror(R=[0.9, 0.99])  # arg-type
splitter.add("m", qg.Mirror)  # arg-type
splitter.response([0.3])  # arg-type
qg.operating_point(splitter, ("A", "C"), {"R": 0.5}, "maximum")  # arg-type
qg.thermal(0.1).amplitude(0)  # attr-defined
print(qg.herald(splitter, pair, {"C": 1}).probabilty)  # attr-defined
