"""The MQTT interface: topics, messages, reports and alarm codes. Released names never change."""
