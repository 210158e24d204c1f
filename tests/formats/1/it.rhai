fn init() { #{ starts: 0, fills: 0 } }

fn on_start() { this.starts += 1; }

fn on_mark(mark) {
    if mark.price == 50000 && !("kinds" in this) {
        this.kinds = #{ "int": 7, "decimal": 0.1234567890123456789, text: "é", list: [true, (), 'c'] };
        buy(0.02);
    }
}

fn on_fill(fill) {
    this.fills += 1;
    if this.fills == 1 {
        sell(0.01);
    } else {
        close(#{ trigger: 40000, tag: "stop" });
        close(#{ price: 60000, tag: "profit" });
        buy(0.01, #{ price: 45000, tag: "entry" });
    }
}
