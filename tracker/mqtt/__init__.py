"""The MQTT client that every service uses."""
