// Quotes `params.spread` either side of the mid. The more it holds, the lower it quotes, so that it sells sooner than
// it buys; and the reverse when short. It loses when the price runs one way.

fn on_timer(timer) {
    let held = position().qty;
    let touch = quote();
    let centre = touch.mid * (1 - params.skew * held / params.max_inventory);

    // A quantity of zero leaves that side unquoted.
    let bid_qty = if held + params.size <= params.max_inventory { params.size } else { 0 };
    let ask_qty = if held - params.size >= -params.max_inventory { params.size } else { 0 };
    set_orders([
        #{ side: "buy", qty: bid_qty, price: min(centre * (1 - params.spread), touch.bid), tag: "bid" },
        #{ side: "sell", qty: ask_qty, price: max(centre * (1 + params.spread), touch.ask), tag: "ask" },
    ], #{ post_only: true, tolerance: params.tolerance });

    metric("inventory", held);
}
