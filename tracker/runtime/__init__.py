"""What the services share: logs, signals and systemd notifications."""
