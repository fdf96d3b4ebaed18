"""A cluster whose queue is a folder. A job waits there as N.sh until a test runs it and writes N.done."""

import os
from pathlib import Path

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings

common_settings = CommonSettings(non_local_exec=True, implies_no_shared_fs=False, job_deploy_sources=False)


class Executor(RemoteExecutor):
    def run_job(self, job):
        script = Path(os.environ["QUEUE"], f"{job.jobid}.sh")
        script.with_suffix(".new").write_text(self.format_job_exec(job))
        self.report_job_submission(SubmittedJobInfo(job=job, aux={"script": script}))
        script.with_suffix(".new").rename(script)

    async def check_active_jobs(self, active_jobs):
        for job in active_jobs:
            if job.aux["script"].with_suffix(".done").exists():
                self.report_job_success(job)
            else:
                yield job

    def cancel_jobs(self, active_jobs):
        for job in active_jobs:
            job.aux["script"].unlink()
