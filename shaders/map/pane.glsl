// The part of UV space that a pane shows.
uniform vec2 centre_uv;
uniform vec2 span_uv;

vec2 map_uv_at(vec2 pane_uv) {
    return centre_uv + (pane_uv - 0.5) * span_uv;
}

bool is_on_map(vec2 map_uv) {
    return map_uv == clamp(map_uv, 0.0, 1.0);
}
