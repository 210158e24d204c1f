// On the side of the faster average. It shows the format, and is not expected to make a profit.
fn on_quote(quote) {
    target(if ema(params.fast) > ema(params.slow) { params.size } else { -params.size });
}
