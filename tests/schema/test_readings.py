import numpy as np
from sqlalchemy import text

from rotorwatch.schema.readings import Readings, Stored, store


def readings(*rows):
    tags = sorted({row[0] for row in rows})
    tag, seconds, value = zip(*rows, strict=True)
    index = np.array([tags.index(name) for name in tag])
    return Readings(tags, index, np.array(seconds) * 10**6, np.array(value, float), np.zeros(len(rows), np.int16))


def test_store_counts_corrects_and_queues_only_changes(engine):
    with engine.begin() as connection:
        first = readings(("a", 1, 1.0), ("a", 2, 9.0), ("a", 2, 2.0), ("b'; --", 1, np.nan))
        assert store(connection, first) == Stored(new=3)
        connection.execute(text("DELETE FROM rotorwatch_core.touched"))
        assert store(connection, first) == Stored(unchanged=3)
        assert store(connection, readings(("a", 1, 1.0), ("a", 2, 5.0), ("a", 3, 3.0))) == Stored(1, 1, 1)
        stored = connection.execute(text("SELECT tag, value, quality FROM rotorwatch.telemetry ORDER BY tag, ts"))
        assert stored.all() == [("a", 1, "good"), ("a", 5, "good"), ("a", 3, "good"), ("b'; --", None, "bad")]
        assert connection.scalars(text("SELECT extract(epoch FROM since) FROM rotorwatch_core.touched")).all() == [2]
