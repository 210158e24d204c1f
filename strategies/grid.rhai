// Keeps an order on every level but the one that traded last. It loses if the price leaves the grid and stays away.

fn init() {
    #{ anchor: 0, level: 0 }
}

fn on_start() {
    if this.anchor == 0 {
        this.anchor = quote().mid;
    }
    this.lay_out();
}

// After a reload, or after the countdown has cancelled the orders.
fn on_resync() {
    this.lay_out();
}

fn on_order(order) {
    if order.status == "filled" {
        this.level += if order.side == "buy" { -1 } else { 1 };
        this.lay_out();
    }
}

fn lay_out() {
    let wanted = [];
    for level in -params.levels..=params.levels {
        if level != this.level {
            wanted.push(#{
                side: if level < this.level { "buy" } else { "sell" },
                qty: params.size,
                price: this.anchor * (1 + level * params.step),
                tag: `level ${level}`,
            });
        }
    }
    set_orders(wanted);
}
