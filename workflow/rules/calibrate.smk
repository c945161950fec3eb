# A calibration in waves. `judge_wave` finds the posterior from the further runs so far. If that has not settled,
# it adds a wave to the plan, which lies beside the runs and says how many the next `judge_wave` waits for.

from snc.workbench.simulate.record import read_record, run_folder
from snc.workbench.simulate.waves import FIRST_FURTHER, PLAN, due_waves

CALIBRATED = [name for name, study in STUDIES.items() if getattr(study, "calibrate", None)]
WAVE_FOLDERS = {name: SETTINGS.waves_folder(name) for name in CALIBRATED if name in SIMULATORS}
CALIBRATION_SOURCES = sources(
    "questions/calibration/*.py", "entry/layouts/measured/*.py", "workbench/study/calibrations.py"
)


def waves_of(name):
    return due_waves(Path(WAVE_FOLDERS[name]), STUDIES[name].further_runs) if name in WAVE_FOLDERS else []


def wave_store(wildcards):
    name = wildcards.study
    if name not in WAVE_FOLDERS:
        return None
    return {
        "simulator": asdict(SETTINGS.simulators[name]),
        "root": WAVE_FOLDERS[name],
        "retries": SETTINGS.retries,
        "runs": int(wildcards.get("added") or int(wildcards.stop) - FIRST_FURTHER),
    }


def wave_batches(wildcards):
    name, stop = wildcards.study, FIRST_FURTHER + int(wildcards.added)
    return [
        f"{WAVE_FOLDERS[name]}/batches/{first}-{min(first + STUDIES[name].batch, wave.stop, stop)}"
        for wave in waves_of(name)
        for first in range(wave.start, min(wave.stop, stop), STUDIES[name].batch)
    ]


def wave_has_work(wildcards):
    root, reading = Path(WAVE_FOLDERS[wildcards.study]), SETTINGS.simulators[wildcards.study].reading
    records = (read_record(run_folder(root, run)) for run in range(int(wildcards.first), int(wildcards.stop)))
    return any(
        record.is_due(SETTINGS.retries, reading, True) or record.is_false_start(True) for record in records
    )


def calibrated_models(wildcards):
    return [f"{RESULTS}/{part}/adaptive/model.nc" for part in variables_of(wildcards.study)]


def calibration_settings(wildcards):
    study = STUDIES[wildcards.study]
    return study.calibrate.model_dump() | {"runs": getattr(study, "further_runs", None)}


def calibration_files(wildcards):
    """With the plan: a job that adds to it has changed what it read, and so is never taken for the last."""
    name = wildcards.study
    return SETTINGS.measured[name] + ([f"{WAVE_FOLDERS[name]}/{PLAN}"] if name in WAVE_FOLDERS else [])


def last_posterior(wildcards):
    """That of the wave which planned no other."""
    name, judged = wildcards.study, None
    variables_of(name)
    while (added := sum(map(len, waves_of(name)))) != judged:
        judged, posterior = added, checkpoints.judge_wave.get(study=name, added=str(added)).output.posterior
    return str(posterior)


JUDGING = Tracked(
    f"{RESULTS}/{{study}}/calibration/waves",
    "{added}",
    store=wave_store,
    calibrate=calibration_settings,
    reads=calibration_files,
    seed=SETTINGS.seed,
)
REPORTING = Tracked(
    f"{RESULTS}/{{study}}/calibration", "report", calibrate=calibration_settings, posterior=last_posterior
)


rule run_wave_batch:
    input:
        run_if(wave_has_work),
    output:
        touch(f"{DATA}/{{study}}/waves/{{fingerprint}}/batches/{{first}}-{{stop}}"),
    log:
        f"{LOGS}/run_wave_batch/{{study}}/{{fingerprint}}-{{first}}-{{stop}}.log",
    wildcard_constraints:
        study=one_of(WAVE_FOLDERS),
    threads: simulator_threads
    resources:
        mem_mb=simulator_memory,
        runtime=batch_minutes,
    params:
        store=wave_store,
    script:
        "../scripts/run_wave_batch.py"


checkpoint judge_wave:
    """The posterior after so many further runs."""
    input:
        wave_batches,
        STORE_SOURCES + CALIBRATION_SOURCES,
        models=calibrated_models,
        due=JUDGING.due,
    output:
        posterior=f"{RESULTS}/{{study}}/calibration/waves/{{added}}.nc",
        receipt=JUDGING.receipt,
    log:
        f"{LOGS}/judge_wave/{{study}}/{{added}}.log",
    wildcard_constraints:
        study=one_of(CALIBRATED),
        added=r"\d+",
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        **JUDGING.params,
    script:
        "../scripts/judge_wave.py"


rule report_calibration:
    input:
        PLOT_SOURCES,
        posterior=last_posterior,
        due=REPORTING.due,
    output:
        posterior=f"{RESULTS}/{{study}}/calibration/posterior.nc",
        draws=f"{RESULTS}/{{study}}/calibration/draws.csv",
        next_runs=f"{RESULTS}/{{study}}/calibration/next_runs.csv",
        summary=f"{RESULTS}/{{study}}/calibration/summary.txt",
        page=report(
            f"{RESULTS}/{{study}}/calibration/report.html", category="{study}", subcategory="calibration"
        ),
        receipt=REPORTING.receipt,
    log:
        f"{LOGS}/report_calibration/{{study}}.log",
    wildcard_constraints:
        study=one_of(CALIBRATED),
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        **REPORTING.params,
    script:
        "../scripts/report_calibration.py"
