fn on_start() { pause("resting"); }
