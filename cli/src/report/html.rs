//! Pieces of HTML.

/// Makes a user's text safe to stand in HTML.
pub fn escape(text: impl std::fmt::Display) -> String {
    text.to_string().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn figure(svg: &str, caption: &str) -> String {
    format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>")
}

pub fn stress_label(unit: Option<&str>) -> String {
    unit.map_or("force per undeformed area".into(), |unit| format!("force per undeformed area ({unit})"))
}

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1080px;margin:2em auto;padding:0 1em}
h1{margin-bottom:0}h2{margin-top:1.6em;border-bottom:1px solid #d5dae1}code{overflow-wrap:anywhere}
.row{display:flex;flex-wrap:wrap;gap:0 18px}figure{margin:.5em 0;max-width:100%;width:min-content}svg{max-width:92vw;height:auto}
figcaption,.muted{color:#566070;font-size:14px}table{border-collapse:collapse}
td,th{padding:2px 22px 2px 0;text-align:left}.warning{color:#a33b00}.alarm{background:#fff1e6;border-left:5px solid #c24400;padding:.6em 1em}";

/// A page up to its body. The title must be escaped.
pub fn head(title: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>pno: {title}</title><style>{STYLE}</style></head><body>"
    )
}
