from microqrs.evaluate.comparison import compare, first_mismatch
from microqrs.events import Beat, Status


def beats(*samples):
    return [Beat(sample, 50, 0, 90, 0, 0) for sample in samples]


def test_a_shifted_a_missing_and_an_extra_beat_are_one_mismatch_each():
    found = compare(beats(100, 301, 700, 800, 900), beats(100, 300, 500, 700, 900), 200)
    assert [(each.number, each.time_s) for each in found] == [(2, 1.5), (3, 2.5), (4, 4.0)]
    assert "board:     nothing\n  reference: sample 500 (2.500 s)" in found[1].explain(200)


def test_any_field_and_the_order_count():
    assert compare(beats(1, 2), beats(1, 2), 200) == []
    assert len(compare([beats(1)[0]._replace(age=51)], beats(1), 200)) == 1
    assert len(compare(beats(1, 1), beats(1), 200)) == 1
    assert len(compare(beats(900, 1), beats(1, 900), 200)) == 2


def test_a_differing_beat_is_explained_before_a_status():
    found = compare([Status(0, 1), *beats(400)], [Status(0, 2), *beats(401)], 200)
    assert [each.kind for each in found] == [Status, Beat]
    assert first_mismatch(found).kind is Beat
