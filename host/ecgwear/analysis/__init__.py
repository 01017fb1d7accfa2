"""From a signal to findings: beats and alerts, wave marks, and peaks."""
