from statistics import median


def pytest_terminal_summary(terminalreporter):
    passed = terminalreporter.stats.get("passed", ())
    times = [t for report in passed for t in dict(report.user_properties).get("recovery_s", ())]
    if times:
        terminalreporter.write_line(
            f"{len(times):,} fault schedules recovered: median {median(times):.0f} s, "
            f"slowest {max(times):.0f} s of simulated time"
        )
