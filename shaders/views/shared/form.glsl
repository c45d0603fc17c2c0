// Brightness that keeps a model's form readable under a flat data colour.
float form_shading(Fragment fragment) {
    return 0.5 + 0.5 * abs(dot(fragment.vertex_normal, safe_normalize(eye_offset)));
}

// A faint chequerboard of UV squares, which fades before it would alias.
float uv_chequers(vec2 uv) {
    vec2 cells = 16.0 * uv;
    vec2 from_edge = abs(mod(cells - 0.5, 2.0) - 1.0) - 0.5;
    vec2 wave = clamp(2.0 * from_edge / max(fwidth(cells), 1e-6), -1.0, 1.0);
    return 0.92 + 0.08 * wave.x * wave.y;
}
