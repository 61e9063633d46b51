# Alert rules for the metrics that `tracker dashboard` serves. Name this file under rule_files in prometheus.yml.
groups:
  - name: tracker
    rules:
      - alert: TrackerDashboardBlind
        expr: tracker_dashboard_connected == 0 or absent(tracker_dashboard_connected)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Nothing is known of any station
          description: Check that tracker dashboard runs, that it is scraped, and that it reaches the broker.

      # A rehearsal ends by going offline, and its faults move no dish.
      - alert: TrackerOffline
        expr: >-
          tracker_up == 0
          and on (instance, job) tracker_dashboard_connected == 1
          unless on (station) tracker_simulated == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} is offline or silent"
          description: Start the daemon, or check its way to the broker.

      - alert: TrackerOffTarget
        expr: >-
          tracker_pointing_error_degrees > tracker_half_beam_degrees
          unless on (station) tracker_simulated == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.station }} points {{ $value | printf "%.2f" }}° off its target'
          description: The signal is more than 3 dB down. See the alarms and the plan's notes on the dashboard.

      - alert: TrackerNoSignal
        expr: >-
          tracker_signal_missing_seconds > 30
          unless on (station) tracker_simulated == 1
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.station }} has had no signal for {{ $value | printf "%.0f" }} s of a pass'
          description: Check the receiver, any standing offset, and the age of the orbit.

      - alert: TrackerControllerDown
        expr: >-
          tracker_rotator_state{state=~"refusing|fault|offline"} == 1
          unless on (station) tracker_simulated == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The controller of {{ $labels.station }} says {{ $labels.state }}"
          description: The dashboard's Mount panel gives its reason and the cure.

      - alert: TrackerOffsetForgotten
        expr: >-
          tracker_offset_degrees > tracker_half_beam_degrees
          unless on (station) tracker_simulated == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} has a standing offset that is wider than its beam"
          description: Send tracker ctl offset 0 0, or put a lasting correction in mount.model.

      - alert: TrackerLosingSeconds
        expr: >-
          increase(tracker_lost_seconds_total[6h]) > 120
          unless on (station) tracker_simulated == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.station }} lost {{ $value | printf "%.0f" }} s of passes in six hours'
          description: tracker report lists the passes, with the causes.

      - alert: TrackerClockBad
        expr: >-
          tracker_clock_state{state="bad"} == 1
          unless on (station) tracker_simulated == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The clock of {{ $labels.station }} cannot be trusted"
          description: Check clock.servers and the network to them; tracker check tries each one.

      - alert: TrackerClockNearTolerance
        expr: >-
          tracker_clock_bound_seconds > tracker_clock_tolerance_seconds / 2
          unless on (station) tracker_simulated == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The clock of {{ $labels.station }} has used half of its tolerance"
          description: Restore the time servers, or use nearer ones.

      - alert: TrackerOrbitOld
        expr: >-
          tracker_orbit_age_seconds > 3 * 86400
          unless on (station) tracker_simulated == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The orbit of {{ $labels.satellite }} at {{ $labels.station }} is over three days old"
          description: Supply fresh elements, or add an address to orbits.sources.

      - alert: TrackerTicksLate
        expr: >-
          tracker_tick_lateness_seconds > 0.05
          unless on (station) tracker_simulated == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} sends its pointing commands late"
          description: Give the daemon a less busy host, or lower pointing.rate_hz.

      - alert: TrackerAlarm
        expr: >-
          tracker_alarm == 1
          unless on (station) tracker_simulated == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} has the alarm {{ $labels.code }}"
          description: The dashboard shows its message and its cure.
