// Trades to `params.goal`, one slice at a time. A slice that is refused or missed is made up by the next.

fn init() {
    #{ done: 0 }
}

fn on_start() {
    if this.done == 0 {
        this.slice();
    }
}

fn on_timer(timer) {
    this.slice();
}

fn on_fill(fill) {
    if position().qty == params.goal {
        notify(`the position has reached ${params.goal}`);
    }
}

fn slice() {
    this.done += 1;
    target(params.goal * this.done / params.slices);
    // The timer is stored, so a restart carries on at the same pace.
    if this.done < params.slices {
        after(params.every, "slice");
    }
}
