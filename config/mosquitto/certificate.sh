#!/bin/sh
# Makes NAME.key and NAME.crt in this folder, signed by the private CA that is made with the broker's.
# This is for an office that is set up by hand. `wakelog office setup` and `wakelog office enrol` do not need it.
set -eu
umask 077

refuse() {
  printf '%s\n' "$1" \
    "  certificate.sh broker HOST    first; HOST is the name or address that ships connect to" \
    "  certificate.sh office" \
    "  certificate.sh 9074729        a ship, by its IMO number" >&2
  exit 2
}

make_key() {
  said=$(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 7300 "$@" 2>&1) ||
    { printf '%s\n' "$said" >&2; exit 1; }
}

name=${1:-} host=${2:-} names=
case $name in
  broker)
    case $host in
      "") refuse "The broker needs its HOST." ;;
      *:*) names=IP:$host ;;
      *[!0-9.]*) names=DNS:$host ;;
      *) names=IP:$host ;;
    esac
    if [ ! -f ca.key ]; then
      make_key -subj "/CN=wakelog CA" -addext keyUsage=critical,keyCertSign -keyout ca.key -out ca.crt
      echo "Made a new CA: ca.crt, and ca.key, which stays here."
    fi ;;
  "" | *[!a-z0-9-]*) refuse "Give a name, in lower case: the broker's ACL goes by it." ;;
esac
[ -f ca.key ] || refuse "There is no ca.key here. Run this in the folder where the broker's certificate was made."

# The office's receiver runs beside the broker, and reaches it as localhost.
make_key -subj "/CN=$name" -CA ca.crt -CAkey ca.key -addext basicConstraints=critical,CA:FALSE \
  ${names:+-addext "subjectAltName=$names,DNS:localhost"} -keyout "$name.key" -out "$name.crt"
chmod 644 ca.crt "$name.crt"
echo "Made $name.crt and $name.key."
