//! Alerts and Telegram commands, against stand-ins for the services.
