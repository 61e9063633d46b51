# For `promtool test rules`. Station "ill" has every fault; "well" has none; "demo" is an ill rehearsal.
rule_files: [../../deploy/prometheus-rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'tracker_dashboard_connected', values: 1x40}
      - {series: 'tracker_simulated{station="ill"}', values: 0x40}
      - {series: 'tracker_simulated{station="demo"}', values: 1x40}
      - {series: 'tracker_up{station="ill"}', values: 0x40}
      - {series: 'tracker_up{station="demo"}', values: 0x40}
      - {series: 'tracker_up{station="well"}', values: 1x40}
      - {series: 'tracker_pointing_error_degrees{station="ill"}', values: 0.3x40}
      - {series: 'tracker_pointing_error_degrees{station="demo"}', values: 0.3x40}
      - {series: 'tracker_pointing_error_degrees{station="well"}', values: 0.3x40}
      - {series: 'tracker_half_beam_degrees{station="ill"}', values: 0.21x40}
      - {series: 'tracker_half_beam_degrees{station="demo"}', values: 0.21x40}
      - {series: 'tracker_half_beam_degrees{station="well"}', values: 0.5x40}
      - {series: 'tracker_lost_seconds_total{station="ill"}', values: 0+10x40}
      - {series: 'tracker_lost_seconds_total{station="well"}', values: 900x20 0x20}  # restarted
      - {series: 'tracker_clock_state{station="ill", state="bad"}', values: 1x40}
      - {series: 'tracker_clock_state{station="well", state="bad"}', values: 0x40}
      - {series: 'tracker_clock_state{station="well", state="ok"}', values: 1x40}
      - {series: 'tracker_clock_bound_seconds{station="ill"}', values: 0.3x40}
      - {series: 'tracker_clock_bound_seconds{station="well"}', values: 0.01x40}
      - {series: 'tracker_clock_tolerance_seconds{station="ill"}', values: 0.42x40}
      - {series: 'tracker_clock_tolerance_seconds{station="well"}', values: 0.42x40}
      - {series: 'tracker_orbit_age_seconds{station="ill", satellite="AQUA"}', values: 300000x40}
      - {series: 'tracker_orbit_age_seconds{station="well", satellite="AQUA"}', values: 200000x40}
      - {series: 'tracker_tick_lateness_seconds{station="ill"}', values: 0.08x40}
      - {series: 'tracker_tick_lateness_seconds{station="well"}', values: 0.002x38 0.08x2}
      - {series: 'tracker_signal_missing_seconds{station="ill"}', values: 45x40}
      - {series: 'tracker_signal_missing_seconds{station="demo"}', values: 45x40}
      - {series: 'tracker_signal_missing_seconds{station="well"}', values: 8x40}
      - {series: 'tracker_rotator_state{station="ill", state="refusing"}', values: 1x40}
      - {series: 'tracker_rotator_state{station="well", state="following"}', values: 1x40}
      - {series: 'tracker_offset_degrees{station="ill"}', values: 0.3x40}
      - {series: 'tracker_offset_degrees{station="well"}', values: 0.3x40}
      - {series: 'tracker_alarm{station="ill", code="wind"}', values: 1x40}
      - {series: 'tracker_alarm{station="demo", code="wind"}', values: 1x40}
    promql_expr_test:
      - expr: count by (station) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples: [{labels: '{station="ill"}', value: 11}]
    alert_rule_test:
      - alertname: TrackerOffTarget
        eval_time: 40m
        exp_alerts:
          - exp_labels: {station: ill, severity: critical}
            exp_annotations:
              summary: ill points 0.30° off its target
              description: The signal is more than 3 dB down. See the alarms and the plan's notes on the dashboard.

  - name: a lost broker is one alert, not one a station
    interval: 1m
    input_series:
      - {series: 'tracker_dashboard_connected', values: 0x5}
      - {series: 'tracker_up{station="well"}', values: 0x5}
    promql_expr_test: &blind
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="TrackerDashboardBlind"}', value: 1}]

  - name: so is a dashboard that is not scraped
    interval: 1m
    input_series: []
    promql_expr_test: *blind
