uniform float exposure;  // a factor

// IEC 61966-2-1.
vec3 srgb_from_linear(vec3 linear) {
    vec3 curved = 1.055 * pow(max(linear, 0.0), vec3(1.0 / 2.4)) - 0.055;
    return mix(12.92 * linear, curved, greaterThan(linear, vec3(0.0031308)));
}

// Colours below the knee stay as authored; brighter ones roll off towards white.
vec3 tone_mapped(vec3 radiance) {
    const float KNEE = 0.8;
    float peak = max(max(radiance.r, radiance.g), max(radiance.b, KNEE));
    float shown = 1.0 - (1.0 - KNEE) * (1.0 - KNEE) / (peak + 1.0 - 2.0 * KNEE);
    float kept_colour = 1.0 / (1.0 + 0.2 * (peak - shown));
    return mix(vec3(shown), radiance * (shown / peak), kept_colour);
}
