import threading

from spamicity.store.background import BackgroundWriter
from tests.support.site import wait_for


def test_items_that_are_being_written_still_take_room():
    disk, written = threading.Semaphore(0), []
    writer = BackgroundWriter("test", lambda items: items and disk.acquire() and written.extend(items), room=10)
    assert not writer.thread.is_alive()
    assert writer.put("first", 6)
    wait_for(lambda: writer.backlog == 0)
    assert not writer.put("too large", 5) and writer.put("second", 4)
    disk.release(2)
    writer.close()
    assert written == ["first", "second"]


def test_a_write_that_fails_does_not_end_the_writing(caplog):
    written = []
    writer = BackgroundWriter("test", lambda items: written.extend(1 / item for item in items), room=10)
    writer.put(0)
    wait_for(lambda: "a write failed" in caplog.text)
    writer.put(2)
    writer.close()
    assert written == [0.5]
