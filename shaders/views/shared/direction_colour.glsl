// Shows a direction as a normal map would store it.
vec3 view_colour(Fragment fragment, vec3 direction) {
    return 0.5 + 0.5 * direction;
}
