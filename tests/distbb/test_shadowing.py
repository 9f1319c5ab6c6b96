from tests.front import run_process


def test_a_users_module_that_hides_ours_is_named_and_not_run(tmp_path):
    (tmp_path / "workers.py").write_text("raise SystemExit('the script ran')")
    done = run_process("-c", "import distbb", cwd=tmp_path)
    last = done.stderr.splitlines()[-1]
    assert "workers.py hides distbb's own package 'workers': rename it" in last


def test_a_plain_folder_of_that_name_hides_nothing(tmp_path):
    (tmp_path / "scheduler").mkdir()
    done = run_process("-c", "import distbb, scheduler.records", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
