"""What is remembered of solved MILPs, and what it suggests for the next one."""
