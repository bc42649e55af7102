from actors.relay import RELAY_BYTES, Relay


def test_each_worker_gets_the_others_entries_once():
    relay = Relay()
    relay.add("first", b"a")
    relay.add("second", b"b")
    assert [relay.news_for(name) for name in ("first", "second", "third", "first")] == [
        [b"b"],
        [b"a"],
        [b"a", b"b"],
        [],
    ]


def test_only_the_latest_entries_that_fit_in_a_call_are_kept():
    relay, halves = Relay(), [bytes([number]) * (RELAY_BYTES // 2) for number in range(3)]
    for entries in (*halves, bytes(RELAY_BYTES + 1)):
        relay.add("first", entries)
    assert relay.news_for("second") == halves[1:]
