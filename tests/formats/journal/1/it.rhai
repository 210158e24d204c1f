fn init() { #{ turn: 0, fills: 0, bid: "" } }

fn on_start() { log("started"); }

fn on_timer(timer) {
    this.turn += 1;
    switch this.turn {
        1 => target(params.size),
        2 => { this.bid = buy(0.01, #{ price: 49000, tag: "dip" }); }
        3 => amend(this.bid, #{ price: 49100 }),
        4 => cancel(this.bid),
        5 => { buy(1); }
        12 => { buy(0.01, #{ price: 48000 }); }
    }
}

fn on_fill(fill) { this.fills += 1; }
