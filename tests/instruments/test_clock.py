import threading

import pytest

from ivbench.instruments import Clock, VirtualClock


def test_virtual_time_calls_an_action_within_a_sleep_and_not_within_its_own():
    clock, times = VirtualClock(), []

    def action():
        times.append(clock.now())
        clock.sleep(7 if len(times) == 2 else 1)

    with clock.every(5, action):
        clock.sleep(24)
    clock.sleep(100)
    assert times == [5, 10, 17, 22]
    assert clock.now() == 124


def test_an_action_that_fails_is_called_again():
    clock = VirtualClock()
    with clock.every(1, lambda: 1 / 0):
        for _ in range(2):
            with pytest.raises(ZeroDivisionError):
                clock.sleep(5)


def test_real_time_calls_an_action_while_the_caller_is_blocked_and_stops_with_the_block():
    calls, threads = threading.Semaphore(0), set()
    with Clock(1000).every(1, lambda: threads.add(threading.current_thread()) or calls.release()):
        assert all(calls.acquire(timeout=30) for _ in range(3))
    assert [thread.is_alive() for thread in threads] == [False]
