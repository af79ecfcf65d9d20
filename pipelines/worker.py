"""The Celery application of a cluster's workers: ``celery -A pipelines.worker worker``."""

import os

from dagster_celery.app import app

app.conf.update(
    broker_url=os.environ["HELIROUTE_REDIS_URL"],
    result_backend=os.environ["HELIROUTE_REDIS_URL"],
    worker_prefetch_multiplier=1,
    # Dagster keeps the definitions of a process, and with them the list of days, so each run gets a new one.
    worker_max_tasks_per_child=1,
)
