"""The paper's inequalities, as LMI problems. Nothing here solves one."""
