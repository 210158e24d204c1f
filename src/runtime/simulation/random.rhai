// Does something at random every second, and keeps count of its fills. With `params.hold` it holds one position instead.

fn init() {
    #{ dice: params.seed.to_int(), fills: 0, net: #{} }
}

fn roll(sides) {
    this.dice = (this.dice * 1103515245 + 12345) % 2147483648;
    this.dice / 256 % sides
}

fn trade(side, qty, options) {
    if side > 0 { buy(qty, options) } else { sell(qty, options) }
}

fn on_timer(timer) {
    if params.hold {
        for symbol in params.symbols {
            let at = #{ symbol: symbol };
            for order in orders(at) {
                if !order.tag.starts_with("held") { cancel(order.id); }
            }
            let bids = [0.6, 0.65].map(|far| #{ side: "buy", qty: params.bids[symbol], price: far * params.prices[symbol], tag: `held ${far}` });
            set_orders(bids, at);
            protect(#{ stop_loss: "30%", take_profit: (), trail: () }, at);
            // By way of flat, because what is missing may be less than the smallest order.
            let wanted = params.holds[symbol];
            let is_near = (position(at).qty - wanted).abs() < wanted / 100 && positions(at).len() == 1;
            is_near = is_near || (position(at).qty - wanted).abs() > wanted / 50; // needs Assets
            target(if is_near || positions(at).is_empty() { wanted } else { 0 }, at);
        }
        return;
    }
    let symbol = params.symbols[this.roll(params.symbols.len())];
    let at = #{ symbol: symbol };
    let held = position(at).qty;
    let side = this.roll(2) * 2 - 1;
    let out = if held > 0 { -1 } else { 1 };
    let qty = params.lots[symbol] * (1 + this.roll(2));
    let mid = quote(at).mid;
    let gap = mid * (this.roll(30) - 3) / 10000;
    if this.roll(3) == 0 { return trade(side, qty, at + #{ position_side: ["long", "short"][this.roll(2)] }); } // needs Legs
    let open = orders(at);
    let id = if open.is_empty() { "none" } else { open[this.roll(open.len())].id };

    switch this.roll(28) {
        0 | 1 | 2 => trade(side, qty, at),
        3 | 4 | 5 => trade(side, qty, at + #{ price: mid - side * gap, post_only: this.roll(2) == 0 }),
        6 => trade(side, qty, at + #{ price: mid - side * gap / 4, tif: ["ioc", "fok"][this.roll(2)] }),
        7 => trade(side, qty, at + #{ price: mid - side * gap, expires: "4s" }),
        8 => trade(side, qty, at + #{ trigger: mid + side * gap / 2 }), // needs TriggerEntries MarketStops
        9 => trade(side, qty, at + #{ trigger: mid + side * gap / 2, price: mid, trigger_by: "mark" }), // needs TriggerEntries Marks
        10 => trade(out, qty, at + #{ trigger: mid + out * gap, trigger_kind: "stop", reduce_only: true }), // needs MarketStops
        11 => close(at + #{ trigger: mid + out * gap * 2, trigger_kind: "stop" }), // needs MarketStops
        12 => trade(out, qty, at + #{ price: mid - out * gap, reduce_only: true }),
        13 | 14 => target(side * qty, at),
        15 => if this.roll(2) == 0 { close(at) } else { target(side * qty, at + #{ price: mid - side * gap }) },
        16 => amend(id, #{ price: mid + side * gap, qty: qty }), // needs Amendments
        17 => cancel(id),
        18 => cancel_all(at),
        19 | 20 | 21 => {
            let ladder = [];
            for rung in 0..this.roll(5) {
                ladder.push(#{ side: if side > 0 { "buy" } else { "sell" }, qty: qty / 3, price: mid - side * (gap + mid * rung / 2000) });
            }
            set_orders(ladder, at + #{ tolerance: "0.01%", post_only: this.roll(2) == 0 });
        }
        22 | 23 => protect(#{ stop_loss: mid + out * gap * 3 }, at),
        24 => {
            protect(#{ take_profit: [(), "0.2%", #{ distance: mid / 500 }][this.roll(3)] }, at);
            protect(#{ trail: [(), "0.1%", "1%"][this.roll(3)] }, at); // needs TrailBesideStop
        }
        25 | 26 => trade(side, qty, at + #{ protect: #{ stop_loss: "0.5%" } }),
        _ => cancel(trade(side, qty, at + #{ price: mid - side * gap })),
    }
}

fn on_fill(fill) {
    let net = this.net.get(fill.symbol) ?? 0;
    this.net[fill.symbol] = net + if fill.side == "buy" { fill.qty } else { -fill.qty };
    this.fills += 1;
}
