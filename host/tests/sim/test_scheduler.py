from radhost.sim.scheduler import Scheduler, Wakeup


def test_actions_run_in_order_of_time_and_time_never_goes_back():
    scheduler, ran = Scheduler(), []

    def note(name):
        return lambda: ran.append((name, scheduler.now))

    scheduler.at(2, note("first at 2"))
    scheduler.at(2, note("second at 2"))
    scheduler.at(1, lambda: scheduler.at(0.5, note("overdue")))
    scheduler.at(9, note("too late"))
    scheduler.run_until(5)
    assert ran == [("overdue", 1), ("first at 2", 2), ("second at 2", 2)]
    assert scheduler.now == 5


def test_a_wakeup_comes_once_at_the_earliest_time_asked_for():
    scheduler, woke = Scheduler(), []
    wakeup = Wakeup(scheduler, lambda: woke.append(scheduler.now))
    for t in (3, 2, 4):
        wakeup.by(t)
    scheduler.run_until(5)
    wakeup.by(6)
    scheduler.run_until(10)
    assert woke == [2, 6]
