// Cuts each position to `params.keep` of its size. A guard can only reduce, so a mistake here cannot open anything.

fn on_margin_call(event) {
    cut(event.positions, "a margin call");
}

// The venue does not promise a margin call before it liquidates, so the ratio is watched as well.
fn on_timer(timer) {
    if margin_ratio() > params.max_ratio {
        cut(positions(), `a margin ratio of ${margin_ratio().round(2)}`);
    }
}

fn cut(positions, why) {
    for held in positions {
        target(held.qty * params.keep, #{ symbol: held.symbol });
        notify(`cutting ${held.symbol} because of ${why}`);
    }
}
