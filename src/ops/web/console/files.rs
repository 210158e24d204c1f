//! The page's files, which are the same for every bot and so need no token.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use crate::assets;
use crate::ops::Server;

const CSS: &str = "text/css; charset=utf-8";
const JS: &str = "text/javascript; charset=utf-8";

pub fn files() -> Router<Server> {
    let files = [
        ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
        ("/console/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
        ("/console/uplot.css", CSS, assets::CHART_CSS),
        ("/console/theme.css", CSS, assets::THEME_CSS),
        ("/console/console.css", CSS, include_str!("page/console.css")),
        ("/console/uplot.js", JS, assets::CHART_JS),
        ("/console/common.js", JS, assets::COMMON_JS),
        ("/console/api.js", JS, include_str!("page/api.js")),
        ("/console/charts.js", JS, include_str!("page/charts.js")),
        ("/console/commands.js", JS, include_str!("page/commands.js")),
        ("/console/explain.js", JS, include_str!("page/explain.js")),
        ("/console/health.js", JS, include_str!("page/health.js")),
        ("/console/main.js", JS, include_str!("page/main.js")),
        ("/console/parts.js", JS, include_str!("page/parts.js")),
        ("/console/trading.js", JS, include_str!("page/trading.js")),
        ("/console/verdict.js", JS, include_str!("page/verdict.js")),
    ];
    let add = |router: Router<Server>, (path, kind, text): (&str, &'static str, &'static str)| {
        router.route(path, get(move || async move { ([(CONTENT_TYPE, kind)], text) }))
    };
    files.into_iter().fold(Router::new(), add)
}
