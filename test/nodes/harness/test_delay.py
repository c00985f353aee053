from cfmpc_ros.nodes.harness.lockstep.delay import Delay


def test_item_comes_once_in_the_period_after_that_of_its_stamp():
    delay = Delay(rate=10.0)
    delay.add(0.12, "plan")
    assert [delay.release(time) for time in (0.05, 0.12, 0.19, 0.2, 0.3)] == [
        *(None, None, None),
        "plan",
        None,
    ]


def test_later_item_that_is_due_replaces_an_earlier_one_and_leaves_one_that_is_not():
    delay = Delay(rate=10.0)
    for stamp in (0.0, 0.1, 0.2):
        delay.add(stamp, stamp)
    assert [delay.release(time) for time in (0.25, 0.26, 0.3)] == [0.1, None, 0.2]
